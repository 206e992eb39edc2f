// The cluster example needs Redis, so the interop tests run it.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { connect } from 'millrace-ws';
import { selfSigned } from '../support/certificate.mjs';
import { startNode } from '../support/child.mjs';
import { once, settle, until } from '../support/harness.mjs';

async function start(t, example, env = {}) {
  const run = startNode(t, [`examples/${example}`], { PORT: '0', ...env });
  return { ...run, url: (await until(() => /\w+:\/\/\S+/.exec(run.stdout)))[0] };
}

for (const example of ['echo-server.mjs', 'frame-echo.mjs']) {
  test(`${example} echoes`, async (t) => {
    const ws = await connect((await start(t, example)).url);
    ws.send('frag', { fin: false });
    await settle(ws);
    ws.send('ments');
    ws.send(Buffer.alloc(200_000));
    t.deepEqual(await ws.receive(), { data: Buffer.from('fragments'), isBinary: false });
    t.true((await ws.receive()).data.equals(Buffer.alloc(200_000)));
    ws.close(4000);
    t.deepEqual([(await once(ws, 'close'))[0], ws.extensions], [4000, 'permessage-deflate']);
  });
}

test('gateway.mjs relays for the token only', async (t) => {
  const [folder, { cert, key }] = [mkdtempSync(join(tmpdir(), 'millrace-')), selfSigned()];
  const env = {
    TLS_CERT: join(folder, 'cert.pem'),
    TLS_KEY: join(folder, 'key.pem'),
    TOKEN: 'right',
    UPSTREAM_URL: (await start(t, 'echo-server.mjs')).url,
  };
  t.teardown(() => rmSync(folder, { recursive: true }));
  writeFileSync(env.TLS_CERT, cert);
  writeFileSync(env.TLS_KEY, key);
  const { url } = await start(t, 'gateway.mjs', env);
  const as = (token) =>
    connect(url, {
      ca: cert,
      protocols: ['a', 'b'],
      headers: { Authorization: `Bearer ${token}` },
    });
  t.is((await t.throwsAsync(as('wrong'))).status, 401);
  const ws = await as('right');
  ws.send('hi');
  t.deepEqual(
    [ws.protocol, await ws.receive()],
    ['a', { data: Buffer.from('hi'), isBinary: false }],
  );
});

test('feed-client.mjs subscribes again after the feed restarts', async (t) => {
  const feed = await start(t, 'feed/server.mjs');
  const client = startNode(t, ['examples/feed-client.mjs', feed.url, 'WEIR']);
  await until(() => client.stdout.includes('WEIR'));
  feed.child.kill('SIGKILL');
  await feed.exited;
  await start(t, 'feed/server.mjs', { PORT: new URL(feed.url).port });
  await until(() => /retry.*open\nWEIR \d/s.test(client.stdout));
  t.notRegex(client.stdout, /FLUM/);
});
