// Python, Go and nginx as clients of the addon's TLS. Each sends back all that it receives.
//
// Tools: openssl, python3 (python3-venv), go (golang-go), nginx (nginx-light)

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import test from 'ava';
import { WebSocket } from 'millrace-ws';
import { clientIdentity, rootAuthority, scratch, serverIdentity } from './support/authority.mjs';
import { start } from './support/child.mjs';
import { echo, freePort, HOST, serve } from './support/network.mjs';
import { startNginx } from './support/nginx.mjs';
import { fingerprint, seeded } from './support/payloads.mjs';
import { folder, requireTool, venvPython } from './support/tools.mjs';
import { until } from './support/wait.mjs';

const random = seeded('tls');

// A record holds 16,384 bytes, so these frames end on both sides of its edge.
const sizes = [0, 1, 126, 16_375, 16_376, 16_377, 16_379, 16_380, 16_381, 65_536, 3 << 20];
const messages = [
  ...sizes.flatMap((size) => [random.text(size), random.noise(size)]),
  ...Array.from({ length: 500 }, () => random.text(random.below(300))),
];
const expected = messages.map((message) => fingerprint(message));

const identity = serverIdentity();
const alice = clientIdentity('alice');
const mutual = { ...identity, requestCert: true, ca: rootAuthority.cert };
const goEcho = join(scratch, 'tls_echo');

test.before(() => {
  execFileSync(requireTool('go'), ['build', '-o', goEcho, 'peers/tls_echo.go'], { cwd: folder });
});

/** Sends and publishes in turn, expects it all back, and closes. */
async function exchange(t, wss, ws) {
  const received = [];
  ws.on('message', (data, isBinary) => {
    if (received.push(fingerprint(data, isBinary)) === expected.length) ws.close(1000);
  });
  ws.subscribe('ticks');
  for (const [index, message] of messages.entries()) {
    if (index % 3 === 0) ws.send(message);
    else wss.publish('ticks', message);
  }
  const [code] = await once(ws, 'close');
  t.deepEqual(received, expected);
  t.is(code, 1000);
}

for (const protocol of ['TLSv1.2', 'TLSv1.3']) {
  test.serial(`${protocol}: Python's aiohttp, with compression`, async (t) => {
    const tls = { ...identity, maxVersion: protocol };
    const { wss, url } = await serve(t, { tls, perMessageDeflate: true });
    const { exited } = start(t, venvPython, ['peers/aiohttp_echo.py', 'connect', url, '15'], {
      env: { SSL_CERT_FILE: rootAuthority.certFile },
    });
    const [ws, { socket }] = await once(wss, 'connection');
    t.deepEqual([socket.getProtocol(), ws.extensions], [protocol, 'permessage-deflate']);
    await exchange(t, wss, ws);
    t.like(await exited, { code: 0 });
  });

  test.serial(`${protocol}: Go, with a client certificate`, async (t) => {
    const { wss } = await serve(t, { tls: mutual });
    const files = [rootAuthority.certFile, alice.certFile, alice.keyFile];
    const { exited } = start(t, goEcho, [`${HOST}:${wss.address().port}`, protocol, ...files]);
    const [ws, { socket }] = await once(wss, 'connection');
    t.is(socket.getProtocol(), protocol);
    t.is(socket.getPeerCertificate().subject.CN, 'alice');
    await exchange(t, wss, ws);
    t.like(await exited, { code: 0, stderr: '' });
  });

  test.serial(`${protocol}: nginx verifies, shows its certificate and resumes`, async (t) => {
    const { wss } = await serve(t, { tls: mutual, perMessageDeflate: true });
    const port = await freePort();
    startNginx(
      t,
      `upstream feed { server ${HOST}:${wss.address().port}; }
      server {
        listen ${HOST}:${port};
        location / {
          proxy_pass https://feed;
          proxy_http_version 1.1;
          proxy_set_header Upgrade $http_upgrade;
          proxy_set_header Connection upgrade;
          proxy_ssl_protocols ${protocol};
          proxy_ssl_server_name on;
          proxy_ssl_name feed.test;
          proxy_ssl_verify on;
          proxy_ssl_trusted_certificate ${rootAuthority.certFile};
          proxy_ssl_certificate ${alice.certFile};
          proxy_ssl_certificate_key ${alice.keyFile};
        }
      }`,
    );

    for (const isResumed of [false, true]) {
      const accepted = once(wss, 'connection');
      await until('nginx to listen', () =>
        once(echo(new WebSocket(`ws://${HOST}:${port}`)), 'open').catch(() => {}),
      );
      const [ws, { socket }] = await accepted;
      t.like(socket, { authorized: true, servername: 'feed.test' });
      t.deepEqual([socket.getProtocol(), socket.isSessionReused()], [protocol, isResumed]);
      await exchange(t, wss, ws);
    }
  });
}
