// The server's share of the API of `ws`.

import { createServer, get } from 'node:http';
import test from 'ava';
import { WebSocket, WebSocketServer } from 'millrace-ws';
import {
  collect,
  dial,
  HOST,
  join,
  listen,
  next,
  once,
  serve,
  sleep,
  until,
} from '../support/harness.mjs';
import { rawRequest, upgradeRequest } from '../support/raw-peer.mjs';

test('exactly one of port, server and noServer is required', (t) => {
  for (const options of [
    undefined,
    { port: 0, noServer: true },
    { server: createServer(), noServer: true },
  ]) {
    t.throws(() => new WebSocketServer(options), {
      instanceOf: TypeError,
      code: 'WS_ERR_INVALID_OPTION',
    });
  }
  t.throws(() => new WebSocketServer({ noServer: true }).address(), { code: 'WS_ERR_NO_SERVER' });
});

test('options holds the defaults, and may be changed after construction', async (t) => {
  const wss = await serve(t);
  t.like(wss.options, {
    maxPayload: 104_857_600,
    perMessageDeflate: false,
    path: null,
    autoPong: true,
  });
  wss.options.handleProtocols = (offered) => [...offered].at(-1);
  wss.options.perMessageDeflate = true;
  const { client, server } = await join(t, wss, { protocols: ['a', 'b'] });
  t.deepEqual(
    [client.protocol, server.protocol, server.extensions],
    ['b', 'b', 'permessage-deflate'],
  );
});

test('a plain request gets 426', async (t) => {
  const [response] = await once(
    get(`http://${HOST}:${(await serve(t)).port}`, { agent: false }),
    'response',
  );
  t.deepEqual([response.statusCode, response.headers.upgrade], [426, 'websocket']);
});

const INVALID = [
  [upgradeRequest({}, 'POST / HTTP/1.1'), 405, 'Invalid HTTP method'],
  [upgradeRequest({ Upgrade: 'h2c' }), 400, 'Invalid Upgrade header'],
  [
    upgradeRequest({ 'Sec-WebSocket-Key': 'short' }),
    400,
    'Missing or invalid Sec-WebSocket-Key header',
  ],
  [
    upgradeRequest({ 'Sec-WebSocket-Version': 12 }),
    400,
    'Missing or invalid Sec-WebSocket-Version header',
  ],
  [
    upgradeRequest({ 'Sec-WebSocket-Protocol': 'a,a' }),
    400,
    'Invalid Sec-WebSocket-Protocol header',
  ],
  [
    upgradeRequest({ 'Sec-WebSocket-Extensions': 'permessage-deflate; server_max_window_bits=7' }),
    400,
    'Invalid or unacceptable Sec-WebSocket-Extensions header',
  ],
];

test('an invalid request is refused, or left to a wsClientError listener', async (t) => {
  const wss = await serve(t, { perMessageDeflate: true });
  for (const [request, status, message] of INVALID) {
    const peer = await rawRequest(t, wss.port, request);
    await until(() => peer.isClosed);
    t.deepEqual([peer.status, `${peer.rest}`], [status, message]);
    wss.once('wsClientError', (error, socket) =>
      socket.end(`HTTP/1.1 418 ${error.code} ${error.message}\r\n\r\n`),
    );
    t.is(
      (await rawRequest(t, wss.port, request)).head,
      `HTTP/1.1 418 WS_ERR_INVALID_HANDSHAKE ${message}`,
    );
  }
});

const NEGOTIATIONS = [
  [
    { serverNoContextTakeover: true, clientNoContextTakeover: true },
    '',
    '; server_no_context_takeover; client_no_context_takeover',
  ],
  [{ serverMaxWindowBits: 10 }, '; server_max_window_bits="12"', '; server_max_window_bits=10'],
  [{ clientMaxWindowBits: 10 }, '; client_max_window_bits', '; client_max_window_bits=10'],
  [{}, '; client_max_window_bits=9', '; client_max_window_bits=9'],
  [{ serverMaxWindowBits: false }, '; server_max_window_bits=9, permessage-deflate', ''],
  [{ serverMaxWindowBits: 12 }, '; server_max_window_bits=10', undefined],
  [{ serverNoContextTakeover: false }, '; server_no_context_takeover', undefined],
];

test('a deflate offer is answered, or declined without refusing the upgrade', async (t) => {
  for (const [perMessageDeflate, offer, answer] of NEGOTIATIONS) {
    const request = upgradeRequest({ 'Sec-WebSocket-Extensions': `permessage-deflate${offer}` });
    const peer = await rawRequest(t, (await serve(t, { perMessageDeflate })).port, request);
    t.is(peer.status, 101);
    t.is(peer.header('Sec-WebSocket-Extensions')?.replace('permessage-deflate', ''), answer);
  }
});

test('path and shouldHandle choose the requests', async (t) => {
  const wss = await serve(t, { path: '/feed' });
  const statusOf = async (path) =>
    (await rawRequest(t, wss.port, upgradeRequest({}, `GET ${path} HTTP/1.1`))).status;
  t.deepEqual([await statusOf('/feed?a=1'), await statusOf('/feed/')], [101, 400]);
  wss.shouldHandle = () => true;
  t.is(await statusOf('/other'), 101);
});

test('verifyClient works in both forms, and sees the origin of both versions', async (t) => {
  const sync = await serve(t, {
    verifyClient: ({ origin, secure }) => origin === 'good' && !secure,
  });
  t.is((await rawRequest(t, sync.port)).status, 401);
  for (const protocolVersion of [8, 13]) await join(t, sync, { origin: 'good', protocolVersion });

  const verifyClient = ({ req }, verdict) =>
    setImmediate(verdict, req.url === '/ok', 429, 'later', { 'Retry-After': 3 });
  const deferred = await serve(t, { verifyClient });
  const refused = await rawRequest(t, deferred.port);
  await until(() => refused.isClosed);
  t.deepEqual(
    [refused.status, refused.header('Retry-After'), `${refused.rest}`],
    [429, '3', 'later'],
  );
  await once(dial(t, `${deferred.url}/ok`), 'open');
});

test('a headers listener adds to the response', async (t) => {
  const wss = await serve(t);
  wss.on('headers', (lines, request) => lines.push(`X-Path: ${request.url}`));
  t.is((await once(dial(t, `${wss.url}/a`), 'upgrade'))[0].headers['x-path'], '/a');
});

test('a subclass is used for connections, and clients tracks them', async (t) => {
  class Custom extends WebSocket {}
  const wss = await serve(t, { WebSocket: Custom });
  const { server } = await join(t, wss);
  t.true(server instanceof Custom);
  t.deepEqual([...wss.clients], [server]);
  server.terminate();
  await once(server, 'close');
  t.is(wss.clients.size, 0);
  t.false('clients' in (await serve(t, { clientTracking: false })));
});

test('handleUpgrade takes a socket once, and answers 503 after close', async (t) => {
  const [server, wss] = [createServer(), new WebSocketServer({ noServer: true })];
  const port = await listen(t, server);
  server.on('upgrade', (...args) =>
    wss.handleUpgrade(...args, (ws) => {
      t.is(ws._socket, args[1]);
      t.throws(() => wss.handleUpgrade(...args, () => {}), {
        message: /more than once with the same socket/,
      });
    }),
  );
  t.is((await rawRequest(t, port)).status, 101);
  wss.close();
  t.is((await rawRequest(t, port)).status, 503);
  t.plan(4);
});

test('close leaves connections and a shared server open, and ends with the last one', async (t) => {
  const server = createServer();
  const wss = new WebSocketServer({ server });
  const { client } = await join(
    t,
    Object.assign(wss, { url: `ws://${HOST}:${await listen(t, server)}` }),
  );
  const closes = collect(wss, 'close');
  wss.close();
  await sleep(20);
  t.deepEqual(
    [closes.length, client.readyState, server.listening, server.listenerCount('upgrade')],
    [0, 1, true, 0],
  );
  client.close();
  await next(wss, 'close');
  t.is((await new Promise((resolve) => wss.close(resolve))).code, 'WS_ERR_NOT_RUNNING');
});

test('a port in use is an error event', async (t) => {
  const wss = new WebSocketServer({ host: HOST, port: (await serve(t)).port });
  t.is((await once(wss, 'error'))[0].code, 'EADDRINUSE');
});
