// Handshakes that are legal but unusual, beside the look-alikes that must still be refused.

import test from 'ava';
import { connect } from 'millrace-ws';
import { clientHandshake, serverHandshake } from 'millrace-ws/protocol';
import { collect, next, once, serve, until } from '../support/harness.mjs';
import { rawRequest, rawServerPending, upgradeRequest } from '../support/raw-peer.mjs';
import { FIN, TEXT } from '../support/wire.mjs';

const interim = (status, ...lines) => [`HTTP/1.1 ${status} Wait`, ...lines, '', ''].join('\r\n');

for (const [title, before] of Object.entries({
  '100 Continue': interim(100),
  'early hints': interim(103, 'Link: </a.css>; rel=preload', 'Sec-WebSocket-Protocol: other'),
  'every other 1xx': Array.from({ length: 98 }, (_, at) => interim(102 + at)).join(''),
  'one that repeats the upgrade headers': interim(100, 'Connection: Upgrade', 'Upgrade: websocket'),
  'one with a length': interim(104, 'Content-Length: 0'),
  'a hundred of them': interim(102).repeat(100),
})) {
  test(`a client opens after interim responses: ${title}`, async (t) => {
    const { peer, ws, answer } = await rawServerPending(t);
    peer.socket.cork();
    peer.socket.write(before);
    answer();
    peer.send(FIN | TEXT, 'first');
    peer.socket.uncork();
    t.is(`${(await once(ws, 'message'))[0]}`, 'first');
  });
}

test('a refusal after an interim response is reported with its own status', async (t) => {
  const { peer, ws } = await rawServerPending(t);
  peer.socket.write(interim(100) + interim(403, 'Content-Length: 0'));
  t.like((await next(ws, 'error'))[0], { code: 'WS_ERR_UNEXPECTED_RESPONSE', status: 403 });
});

test('interim responses are limited in number, and do not extend handshakeTimeout', async (t) => {
  const flooded = await rawServerPending(t);
  const errors = collect(flooded.ws, 'error', (error) => error.code);
  flooded.peer.socket.write(interim(102).repeat(500));
  await until(() => flooded.peer.isClosed);
  t.deepEqual(errors, ['WS_ERR_INVALID_HANDSHAKE']);

  const { peer, ws } = await rawServerPending(t, { handshakeTimeout: 1500 });
  const timer = setInterval(() => peer.socket.write(interim(102)), 100);
  t.teardown(() => clearInterval(timer));
  t.is((await next(ws, 'error'))[0].code, 'WS_ERR_HANDSHAKE_TIMEOUT');
});

test('clientHandshake tells interim responses from the answer, and limits them', (t) => {
  const request = clientHandshake();
  const isInterim = (statusCode) => request.isInterim({ statusCode });
  t.deepEqual([99, 101, 200, undefined].filter(isInterim), []);
  for (let count = 0; count < 100; count++) t.true(isInterim([100, 103, 199][count % 3]));
  t.throws(() => isInterim(100), { code: 'WS_ERR_INVALID_HANDSHAKE' });
  t.throws(() => request.check({ statusCode: 100, headers: {} }));
});

for (const [path, accepted, refused] of [
  [
    '/feed',
    [
      ...['http://host/feed', 'HTTPS://Host:443/feed?a=/b', 'ws://[::1]:80/feed', '/feed?'],
      ...['/%66ee%64', '/./feed', '/a/../feed', '/a/%2E%2e/feed'],
    ],
    [
      ...['http://feed', 'http://host?/feed', 'http://host/other', 'ftp://host/feed', '*'],
      ...['//host/feed', '//feed', '/feed/', '/feed/.', '/Feed', '/%2566eed', '/a\\..\\feed'],
    ],
  ],
  ['/', ['http://host', 'http://host?a', '/a/..'], ['//', '*']],
  ['/a/b', ['/a/./b'], ['/a%2Fb']],
  ['/cours d’été', ['/cours%20d%e2%80%99%C3%A9t%C3%A9'], ['/cours+d%e2%80%99%C3%A9t%C3%A9']],
]) {
  test(`the path ${path} matches each spelling of itself, and nothing else`, async (t) => {
    const { port } = await serve(t, { path });
    for (const target of [...accepted, ...refused]) {
      const { status } = await rawRequest(t, port, upgradeRequest({}, `GET ${target} HTTP/1.1`));
      t.is(status, accepted.includes(target) ? 101 : 400, target);
    }
  });
}

test('the credentials in a whole URL as the target are not logged', async (t) => {
  const lines = [];
  const write = (line) => lines.push(line);
  const logger = { debug: write, info: write, warn: write, error: write };
  const line = 'GET http://user:secret@host/feed?secret HTTP/1.1';
  await rawRequest(t, (await serve(t, { logger })).port, upgradeRequest({}, line));
  t.regex(lines.join('\n'), /request for \/feed$/m);
  t.notRegex(lines.join('\n'), /secret/);
});

test('origins matches each spelling of an origin, and nothing else', async (t) => {
  const origins = ['https://app.example:443', 'http://[::1]', 'https://bücher.example', 'app://ui'];
  const accepted = [
    ...['https://app.example:443', 'HTTPS://App.Example', 'https://app.example:0443', 'APP://UI'],
    ...['https://app.example:', 'http://[0:0:0:0:0:0:0:1]:80', 'https://xn--bcher-kva.example'],
    'https://app.example http://[::1]',
  ];
  const refused = [
    ...['https://app.example:80', 'http://app.example:443', 'https://app.example.', 'app.example'],
    ...['https://user@app.example', 'https://app.example/a', 'https://app.example\\.other.example'],
    ...['https://app.example#.other.example', 'https://app.example https://other.example'],
    ['https://app.example', 'https://other.example'],
  ];
  const { port } = await serve(t, { origins });
  for (const Origin of [...accepted, ...refused]) {
    const { status } = await rawRequest(t, port, upgradeRequest({ Origin }));
    t.is(status, accepted.includes(Origin) ? 101 : 403, `${Origin}`);
  }
});

test("authorize relays none of the library's own errors", async (t) => {
  const headers = { 'Set-Cookie': 'inner=secret' };
  const inner = await serve(t, { authorize: () => Promise.reject({ status: 403, headers }) });
  const throwers = [
    [500, () => connect(inner.url)],
    [500, () => Promise.reject(serverHandshake({ method: 'POST', headers: {} }).error)],
    [403, () => connect(inner.url).catch(({ status }) => Promise.reject({ status }))],
  ];
  for (const [status, authorize] of throwers) {
    const peer = await rawRequest(t, (await serve(t, { authorize })).port);
    t.is(peer.status, status);
    t.notRegex(peer.head, /cookie|allow/i);
  }
});
