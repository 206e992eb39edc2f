// Runs the configuration that docs/deployment.md gives.
//
// Tools: nginx (nginx-light)

import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { connect } from 'millrace-ws';
import { selfSigned } from '../support/certificate.mjs';
import { echo, freePort, HOST, serve } from './support/network.mjs';
import { startNginx } from './support/nginx.mjs';
import { root } from './support/tools.mjs';
import { until } from './support/wait.mjs';

const [, SERVER] = /```nginx\n(.*?)```/s.exec(
  readFileSync(join(root, 'docs/deployment.md'), 'utf8'),
);

/** Opens a client through nginx, which drops a connection after one quiet second. */
async function throughNginx(t, options) {
  const { wss } = await serve(t, { perMessageDeflate: true, ...options });
  const [port, { cert, key }] = [await freePort(), selfSigned()];
  const server = SERVER.replace('8443', `${HOST}:${port}`)
    .replace(':8080', `:${wss.address().port}`)
    .replace('60s', '1s');
  startNginx(t, server, { 'cert.pem': cert, 'key.pem': key });

  const accepted = once(wss, 'connection');
  const client = await until('nginx to listen', () =>
    connect(`wss://${HOST}:${port}`, { ca: cert }).catch(() => {}),
  );
  const [ws, request] = await accepted;
  return { wss, client, ws, request };
}

test('compressed messages, publishes and the close code pass through nginx', async (t) => {
  const { wss, client, ws, request } = await throughNginx(t, {
    heartbeat: { interval: 200, timeout: 20_000 },
  });
  t.deepEqual(
    [client.extensions, request.headers['x-forwarded-for']],
    ['permessage-deflate', HOST],
  );
  await t.throwsAsync(client.receive({ timeout: 2500 }), { code: 'WS_ERR_TIMEOUT' });

  const long = 'through nginx '.repeat(100_000);
  echo(ws);
  client.send(long);
  t.true(`${(await client.receive()).data}` === long);
  wss.broadcast('last');
  await wss.shutdown();
  t.is(`${(await client.receive()).data}`, 'last');
  t.like(await t.throwsAsync(client.receive()), { closeCode: 1001 });
});

test('without a heartbeat, nginx drops a quiet connection', async (t) => {
  const { client } = await throughNginx(t, {});
  await t.throwsAsync(client.receive(), { code: 'WS_ERR_ABNORMAL_CLOSURE' });
});
