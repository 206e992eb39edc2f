// The client's share of the API of `ws`.

import { mkdtempSync, rmSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join as joinPath } from 'node:path';
import test from 'ava';
import { WebSocket, WebSocketServer } from 'millrace-ws';
import { selfSigned } from '../support/certificate.mjs';
import { dial, HOST, listen, next, once, serve, until } from '../support/harness.mjs';
import { rawServer, rawServerPending } from '../support/raw-peer.mjs';

/** The error that ends a handshake. It also waits for the `close` that must follow. */
async function failure(ws) {
  const [[error], [code]] = await Promise.all([next(ws, 'error'), next(ws, 'close')]);
  return code === 1006 && ws.readyState === WebSocket.CLOSED ? error : undefined;
}

async function redirector(t, locationOf, server = http.createServer()) {
  server.on('upgrade', (request, socket) =>
    socket.end(`HTTP/1.1 302 Found\r\nLocation: ${locationOf(request)}\r\n\r\n`),
  );
  return `${HOST}:${await listen(t, server)}`;
}

test('a bad address, subprotocol or version throws', (t) => {
  for (const url of ['nonsense', `ftp://${HOST}`, `ws://${HOST}/#part`, 'ws+unix:']) {
    t.throws(() => new WebSocket(url), { instanceOf: SyntaxError, code: 'WS_ERR_INVALID_URL' });
  }
  for (const protocols of ['a b', ['a', 'a'], [''], [7]]) {
    t.throws(() => new WebSocket(`ws://${HOST}`, protocols), {
      code: 'WS_ERR_INVALID_SUBPROTOCOL',
    });
  }
  t.throws(() => new WebSocket(`ws://${HOST}`, { protocolVersion: 9 }), { instanceOf: RangeError });
});

test('the request carries the path, credentials, origin, headers and subprotocols', async (t) => {
  const wss = await serve(t);
  const url = new URL(`http://us%40er:p%3As@${HOST}:${wss.port}/a?b=c`);
  const ws = dial(t, url, ['x', 'y'], {
    origin: 'https://app.example',
    headers: { Cookie: 'k=v' },
  });
  const [, request] = await once(wss, 'connection');
  t.is(request.url, '/a?b=c');
  t.like(request.headers, {
    authorization: `Basic ${btoa('us@er:p:s')}`,
    origin: 'https://app.example',
    cookie: 'k=v',
    'sec-websocket-protocol': 'x,y',
  });
  t.deepEqual([ws.url, url.protocol], [url.href.replace('http', 'ws'), 'http:']);
});

test('ws+unix: reaches a socket file', async (t) => {
  const folder = mkdtempSync(joinPath(tmpdir(), 'millrace-'));
  const file = process.platform === 'win32' ? '\\\\.\\pipe\\millrace' : joinPath(folder, 's');
  const server = http.createServer().listen(file);
  t.teardown(() => server.close(() => rmSync(folder, { recursive: true })));
  new WebSocketServer({ server }).on('connection', (ws, request) =>
    ws.on('message', () => ws.send(request.url)),
  );
  const ws = dial(t, `ws+unix:${file}:/a:b?c`);
  await once(ws, 'open');
  for (const _ of [1, 2]) {
    ws.send('');
    t.is(`${(await once(ws, 'message'))[0]}`, '/a:b?c');
  }
});

test('TLS checks the server, and can present a client certificate', async (t) => {
  const [identity, own] = [selfSigned(), selfSigned('client')];
  const server = https.createServer({ ...identity, ca: own.cert, requestCert: true });
  const wss = new WebSocketServer({ server, verifyClient: ({ secure }) => secure });
  const url = `wss://${HOST}:${await listen(t, server)}`;
  t.is((await failure(dial(t, url, own))).code, 'DEPTH_ZERO_SELF_SIGNED_CERT');
  const ws = dial(t, url, { ...own, ca: identity.cert });
  const [[, request]] = await Promise.all([once(wss, 'connection'), once(ws, 'open')]);
  t.is(request.socket.getPeerCertificate().subject.CN, 'client');
});

test('an agent and finishRequest get the request', async (t) => {
  const wss = await serve(t);
  const agent = new http.Agent({ localAddress: HOST });
  const finishRequest = (request) =>
    setImmediate(() => request.setHeader('X-Agent', `${request.agent === agent}`).end());
  dial(t, wss.url, { agent, finishRequest });
  t.is((await once(wss, 'connection'))[1].headers['x-agent'], 'true');
});

test('generateMask chooses the keys', async (t) => {
  const { peer, ws } = await rawServer(t, undefined, {
    generateMask: (mask) => mask.set([1, 2, 3, 4]),
  });
  ws.send('a');
  ws.send('b'.repeat(70_000));
  await until(() => peer.frames.length === 2);
  t.deepEqual(
    peer.frames.map(({ key, payload }) => [key.join(''), payload.at(-1)]),
    [
      ['1234', 97],
      ['1234', 98],
    ],
  );
});

const BAD_ANSWERS = [
  [{}, { Upgrade: 'h2c' }, 'Invalid Upgrade header'],
  [{}, { 'Sec-WebSocket-Accept': 'wrong' }, 'Invalid Sec-WebSocket-Accept header'],
  [{}, { 'Sec-WebSocket-Protocol': 'a' }, 'Server sent a subprotocol but none was requested'],
  [{ protocols: 'a' }, {}, 'Server sent no subprotocol'],
  [{ protocols: 'a' }, { 'Sec-WebSocket-Protocol': 'b' }, 'Server sent an invalid subprotocol'],
  [
    {},
    { 'Sec-WebSocket-Extensions': 'other' },
    'Server indicated an extension that was not requested',
  ],
];

test('an answer that does not fit the request fails the handshake', async (t) => {
  for (const [options, headers, message] of BAD_ANSWERS) {
    const { peer, ws, answer } = await rawServerPending(t, options);
    answer(headers);
    t.like(await failure(ws), { message, code: 'WS_ERR_INVALID_HANDSHAKE' });
    await until(() => peer.isClosed);
  }
});

test('another status is an error, unless unexpected-response takes it', async (t) => {
  const { url } = await serve(t, { verifyClient: () => false });
  t.like(await failure(dial(t, url)), { message: 'Unexpected server response: 401', status: 401 });
  const ws = dial(t, url);
  const [, response] = await once(ws, 'unexpected-response');
  t.deepEqual(
    [`${await response.toArray()}`, ws.readyState],
    ['Unauthorized', WebSocket.CONNECTING],
  );
});

test('closing in an upgrade listener aborts the handshake', async (t) => {
  const ws = dial(t, (await serve(t)).url);
  ws.on('upgrade', () => ws.close()).on('open', () => t.fail());
  t.is((await failure(ws)).code, 'WS_ERR_ABORTED');
});

test('the error says whether connecting or the handshake took too long', async (t) => {
  const address = `${HOST}:${await listen(t, createServer())}`;
  const options = { connectTimeout: 300, handshakeTimeout: 900 };
  const errors = await Promise.all(
    ['ws', 'wss'].map((scheme) => failure(dial(t, `${scheme}://${address}`, options))),
  );
  t.like(errors[0], {
    code: 'WS_ERR_HANDSHAKE_TIMEOUT',
    message: 'Opening handshake has timed out',
  });
  t.is(errors[1].code, 'WS_ERR_CONNECT_TIMEOUT');
});

test('redirects are followed only on request, and only so often', async (t) => {
  const url = `ws://${await redirector(t, (request) => `${request.url}x`)}/`;
  t.is((await failure(dial(t, url))).status, 302);
  const ws = dial(t, url, { followRedirects: true, maxRedirects: 2 });
  t.is((await failure(ws)).code, 'WS_ERR_TOO_MANY_REDIRECTS');
  t.is(ws.url, `${url}xx`);
  const invalid = `ws://${await redirector(t, () => 'ftp://elsewhere.example')}`;
  t.is((await failure(dial(t, invalid, { followRedirects: true }))).code, 'WS_ERR_INVALID_URL');
});

test('credentials follow a redirect on one host, and not to another', async (t) => {
  const server = http.createServer();
  const wss = new WebSocketServer({ noServer: true });
  server.on('upgrade', (request, socket, head) => {
    if (request.url === '/old') socket.end('HTTP/1.1 301 Moved\r\nLocation: /new\r\n\r\n');
    else
      wss.handleUpgrade(request, socket, head, (ws) =>
        ws.send(`${request.headers.authorization} ${request.headers.cookie}`),
      );
  });
  const home = `${HOST}:${await listen(t, server)}`;
  const elsewhere = await redirector(t, () => `ws://${home}/new`);
  const start = (address) =>
    dial(t, `ws://a:b@${address}/old`, { followRedirects: true, headers: { COOKIE: 'k=v' } });
  const seenBy = async (ws) => `${(await once(ws, 'message'))[0]}`;
  t.is(await seenBy(start(home)), 'Basic YTpi k=v');
  t.is(await seenBy(start(elsewhere)), 'undefined undefined');
  t.is(
    await seenBy(start(elsewhere).on('redirect', (_, request) => request.removeHeader('cookie'))),
    'Basic YTpi undefined',
  );
});

test('credentials do not follow a redirect from TLS to plain on one port', async (t) => {
  const identity = selfSigned();
  const [secure, plain] = [https.createServer(identity), http.createServer()];
  const both = createServer((socket) =>
    socket.once('readable', () => {
      const first = socket.read();
      socket.unshift(first);
      (first[0] === 22 ? secure : plain).emit('connection', socket);
    }),
  );
  const address = `${HOST}:${await listen(t, both)}`;
  await redirector(t, () => `ws://${address}`, secure);
  dial(t, `wss://a:b@${address}`, {
    ca: identity.cert,
    followRedirects: true,
    headers: { Cookie: 'k=v' },
  }).on('error', () => {});
  const [{ headers }] = await once(plain, 'upgrade');
  t.deepEqual([headers.authorization, headers.cookie], [undefined, undefined]);
});
