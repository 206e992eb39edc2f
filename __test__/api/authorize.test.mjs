// The verdicts of `authorize`, its signal, and what the log says of a refusal.

import { createServer } from 'node:http';
import { connect as connectTcp } from 'node:net';
import { runInNewContext } from 'node:vm';
import test from 'ava';
import { connect, WebSocketServer } from 'millrace-ws';
import { selfSigned } from '../support/certificate.mjs';
import { startScript } from '../support/child.mjs';
import { collect, HOST, listen, next, serve, until } from '../support/harness.mjs';
import { RawPeer, rawRequest, upgradeRequest } from '../support/raw-peer.mjs';

/** The whole response to a request that is refused. */
async function refusal(port, request = upgradeRequest()) {
  const socket = connectTcp(port, HOST);
  socket.write(request);
  const [head, body] = `${Buffer.concat(await socket.toArray())}`.split('\r\n\r\n');
  return { status: Number(head.split(' ')[1]), head: head.toLowerCase(), body };
}

function recorder() {
  const lines = [];
  const levels = ['debug', 'info', 'warn', 'error'];
  const write = (level) => [level, (line) => lines.push(`${level} ${line}`)];
  return { lines, logger: Object.fromEntries(levels.map(write)), logLevel: 'debug' };
}

const busy = { 'Retry-After': '5' };
const REFUSALS = [
  [() => ({ status: 403 }), 403, 'Forbidden'],
  [() => ({ status: 429, headers: busy, body: 'Später' }), 429, 'Später', true],
  [() => ({ status: 429, headers: new Headers(busy), body: Buffer.from('a') }), 429, 'a', true],
  [() => ({ status: 599, headers: undefined, body: { not: 'text' } }), 599, 'Refused'],
  [() => Object.assign(Object.create(null), { status: 400 }), 400, 'Bad Request'],
  [() => runInNewContext('({ status: 404 })'), 404, 'Not Found'],
  [() => Response.json('secret', { status: 429, headers: busy }), 429, 'Too Many Requests', true],
  [() => new Response('secret'), 500, 'Internal Server Error'],
  [() => new Error('secret'), 500, 'Internal Server Error'],
  [() => runInNewContext('new TypeError()'), 500, 'Internal Server Error'],
  [() => new DOMException('secret', 'AbortError'), 500, 'Internal Server Error'],
  [() => Object.assign(new Error(), { status: 403, body: 'secret' }), 403, 'Forbidden'],
];

test('a refusal is the same whether it is returned or thrown', async (t) => {
  for (const [make, status, body, isBusy = false] of REFUSALS) {
    for (const authorize of [make, async () => make(), () => Promise.reject(make())]) {
      const response = await refusal((await serve(t, { authorize })).port);
      t.like(response, { status, body }, `${make}`);
      t.is(response.head.includes('retry-after: 5'), isBusy, `${make}`);
      t.false(response.head.includes('json'));
    }
  }
});

test('a response that was fetched gives only its status', async (t) => {
  const inner = createServer((_, response) =>
    response.writeHead(403, { 'Set-Cookie': 'secret', Connection: 'close' }).end('secret'),
  );
  const port = await listen(t, inner);
  const wss = await serve(t, { authorize: () => fetch(`http://${HOST}:${port}`) });
  const { status, head, body } = await refusal(wss.port);
  t.deepEqual([status, `${head}${body}`.includes('secret')], [403, false]);
});

test('a context may have a status, and reaches handleProtocols', async (t) => {
  class Account {
    status = 403;
  }
  const contexts = [{ status: 403, user: 'a' }, { status: 200 }, { status: 'new' }, new Account()];
  const [waiting, seen] = [[...contexts], []];
  const wss = await serve(t, {
    authorize: () => waiting.shift(),
    handleProtocols: (_offered, _request, context) => seen.push(context) && 'v2',
  });
  const admitted = collect(wss, 'connection', (_ws, _request, context) => context);
  while (waiting.length > 0) t.is((await connect(wss.url, { protocols: 'v2' })).protocol, 'v2');
  t.deepEqual([seen, admitted], [contexts, contexts]);
});

const ENDINGS = {
  'the client ends': ({ peer }) => peer.socket.end(),
  'the client resets': ({ peer }) => peer.socket.resetAndDestroy(),
  'it returns nothing': ({ resolve }) => resolve(null),
  'it returns a refusal': ({ resolve }) => resolve({ status: 403 }),
  'it throws': ({ resolve }) => resolve(Promise.reject(new Error())),
  'it takes too long': () => {},
  'the server shuts down': ({ wss }) => wss.shutdown(),
  'the server has closed': ({ wss, resolve }) => resolve(wss.close() ?? true),
  'a response header is bad': ({ wss, resolve }) =>
    resolve(wss.on('headers', (lines) => lines.push('a: b\r\nc: d'))),
  'it destroys the socket': ({ request, resolve }) => resolve(request.socket.destroy()),
};

for (const [title, end] of Object.entries(ENDINGS)) {
  test(`the signal aborts when ${title}`, async (t) => {
    const calls = [];
    const wss = await serve(t, {
      handshakeTimeout: title.endsWith('long') ? 1000 : 0,
      authorize: (request, { signal }) =>
        new Promise((resolve) => calls.push({ request, signal, resolve, was: signal.aborted })),
    });
    const peer = new RawPeer(t, connectTcp(wss.port, HOST), true);
    peer.socket.write(upgradeRequest());
    const call = await until(() => calls[0]);
    end({ wss, peer, ...call });
    await until(() => call.signal.aborted);
    t.deepEqual([call.was, wss.clients.size], [false, 0]);
  });
}

test('the signal aborts for a client that left before handleUpgrade', async (t) => {
  const signals = [];
  const wss = new WebSocketServer({
    noServer: true,
    authorize: (_, { signal }) => new Promise(() => signals.push(signal)),
  });
  const server = createServer().on('upgrade', (request, socket, head) =>
    socket.once('end', () => wss.handleUpgrade(request, socket, head, t.fail)).resume(),
  );
  connectTcp(await listen(t, server), HOST).end(upgradeRequest());
  t.true(await until(() => signals[0]?.aborted));
});

test('the signal aborts when handleProtocols throws', async (t) => {
  const run = startScript(
    t,
    `import { connect, WebSocketServer } from 'millrace-ws';
    process.on('uncaughtException', () => {});
    const wss = new WebSocketServer({
      host: '${HOST}',
      port: 0,
      authorize: (_, { signal }) => (signal.onabort = () => process.exit(7)),
      handleProtocols: () => JSON.parse('{'),
    }, () => connect('ws://${HOST}:' + wss.address().port, { protocols: 'a' }));`,
  );
  t.is(await run.exited, 7);
});

test('the signal of a connection never aborts', async (t) => {
  const wss = await serve(t, { authorize: (_, { signal }) => signal });
  const [[ws, , signal], client] = await Promise.all([next(wss, 'connection'), connect(wss.url)]);
  client.terminate();
  await Promise.all([next(ws, 'close'), wss.shutdown()]);
  t.false(signal.aborted);
});

test('an origin without a host can be listed', async (t) => {
  const wss = await serve(t, { origins: ['file://', 'App:///', 'capacitor://localhost'] });
  const statuses = [];
  const origins = ['file://', 'FILE://', 'app://', 'capacitor://localhost'];
  for (const Origin of [...origins, 'file://host', 'null', 'capacitor://']) {
    statuses.push((await rawRequest(t, wss.port, upgradeRequest({ Origin }))).status);
  }
  t.deepEqual(statuses, [101, 101, 101, 101, 403, 403, 403]);
  for (const origin of ['https://', 'file:', 'file:///index.html', 'localhost:3000']) {
    const make = () => new WebSocketServer({ noServer: true, origins: [origin] });
    t.throws(make, { code: 'WS_ERR_INVALID_OPTION' }, origin);
  }
});

test('the log gives the cause of each refusal', async (t) => {
  for (const [options, headers, line] of [
    [{ origins: [] }, { Origin: 'https://a.example' }, /403: the origin "https:\/\/a.example"/],
    [{ origins: [] }, { Origin: 'a'.repeat(5000) }, /403: the origin "a{100}" /],
    [{ path: '/other' }, {}, /400: the path/],
    [{}, { 'Sec-WebSocket-Key': 'short' }, /400: .*Sec-WebSocket-Key/],
    [{ maxConnections: 0 }, {}, /503: "maxConnections"/],
    [{ verifyClient: () => false }, {}, /401: verifyClient/],
    [{ verifyClient: (_, verdict) => verdict(false, 402) }, {}, /402: verifyClient/],
    [{ authorize: () => null }, {}, /401: authorize/],
    [{ authorize: () => ({ status: 429 }) }, {}, /429: authorize/],
    [{ authorize: () => new Error() }, {}, /500: authorize/],
    [{ authorize: () => new Promise(() => {}), handshakeTimeout: 1000 }, {}, /408: .*Timeout/],
  ]) {
    const { lines, ...logging } = recorder();
    await refusal((await serve(t, { ...options, ...logging })).port, upgradeRequest(headers));
    t.regex(lines.filter((text) => text.startsWith('warn')).join(), line);
  }
});

test("a balancer's check is no warning, and a real failure is", async (t) => {
  const { lines, ...logging } = recorder();
  const levelOfNext = async (pattern) => {
    const line = await until(() => lines.find((text) => pattern.test(text)));
    lines.length = 0;
    return line.split(' ')[0];
  };
  const secure = await serve(t, { tls: selfSigned(), ...logging });
  for (const leave of ['end', 'resetAndDestroy']) {
    const socket = connectTcp(secure.port, HOST).resume();
    await next(secure._server, 'connection');
    await until(() => !socket.connecting);
    socket[leave]();
    t.is(await levelOfNext(/millrace tls/), 'debug');
  }
  connectTcp(secure.port, HOST).resume().end('\x16\x03\x01\x02');
  t.is(await levelOfNext(/millrace tls/), 'warn');

  const plain = await serve(t, logging, (ws) => ws.on('message', () => ws.send('')));
  (await rawRequest(t, plain.port, upgradeRequest())).socket.resetAndDestroy();
  t.is(await levelOfNext(/ECONNRESET/), 'debug');
  const ws = await connect(plain.url);
  ws.send('work');
  await ws.receive();
  ws._socket.resetAndDestroy();
  t.is(await levelOfNext(/ECONNRESET/), 'warn');
});
