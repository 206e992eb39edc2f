// No limit holds against a peer the time in which our own process did not run. Ours is a child that
// is made busy or is stopped for longer than any of its limits.

import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import test from 'ava';
import { WebSocket } from 'millrace-ws';
import { selfSigned } from '../support/certificate.mjs';
import { startScript } from '../support/child.mjs';
import { collect, dial, HOST, next, once, serve, sleep, until } from '../support/harness.mjs';
import { IS_QEMU } from '../support/pace.mjs';
import { RawPeer, upgradeRequest } from '../support/raw-peer.mjs';
import { repeat } from './support/link.mjs';

/** Under QEMU, a new process needs seconds of its own running for a first handshake. */
const SCALE = IS_QEMU ? 3 : 1;
const LIMIT = 1500 * SCALE;
const STALL = 3000 * SCALE;
const credentials = selfSigned();

const STALLS = {
  busy: (child) => child.stdin.write('\n'),
  stopped(child) {
    child.kill('SIGSTOP');
    setTimeout(() => child.kill('SIGCONT'), STALL);
  },
};
// Windows has no signal that stops a process.
if (process.platform === 'win32') delete STALLS.stopped;

/** Runs `source` in a child, and resolves once that has printed something. */
async function start(t, source) {
  const run = startScript(
    t,
    `import { connect, WebSocketServer } from 'millrace-ws';
    process.stdin.on('data', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ${STALL}));
    ${source}`,
  );
  await until(() => run.stdout);
  return run;
}

/** A server that echoes, and closes when it is told to. `/slow` waits for `authorize` twice. */
async function startServer(t, options) {
  const { child, stdout } = await start(
    t,
    `const wait = () => new Promise((resolve) => setTimeout(resolve, 400));
    const authorize = async ({ url }) => url !== '/slow' || wait().then(wait).then(() => true);
    const options = { ...${JSON.stringify(options)}, host: '${HOST}', port: 0, authorize };
    const wss = new WebSocketServer(options, () => console.log(wss.address().port));
    wss.on('connection', (ws) => ws.on('message', (data) => (data[0] === 33 ? ws.close(4000) : ws.send(data))));`,
  );
  const port = Number(stdout);
  const open = async () => {
    const ws = dial(t, `ws://${HOST}:${port}`);
    await once(ws, 'open');
    return ws;
  };
  return { child, port, open };
}

for (const [kind, stall] of Object.entries(STALLS)) {
  test(`rateLimit keeps steady clients, and closes a flood, when the server was ${kind}`, async (t) => {
    const { child, open } = await startServer(t, { rateLimit: { messages: 75 } });
    const [flooder, ...clients] = await Promise.all(Array.from({ length: 11 }, open));
    const echoes = clients.map((ws) => collect(ws));
    const closes = clients.map((ws) => collect(ws, 'close'));
    repeat(t, 20, () => {
      for (const ws of clients) ws.send('tick', () => {});
    });
    stall(child);
    await sleep(STALL / 2);
    for (let count = 0; count < 1000 * SCALE; count++) flooder.send('flood');
    t.is((await next(flooder, 'close'))[0], 1008);
    await until(() => echoes.every(({ length }) => length > 250) || closes.flat().length > 0);
    t.deepEqual(closes.flat(), []);
  });

  test(`the timeouts of an open connection leave out that the server was ${kind}`, async (t) => {
    const limits = { idleTimeout: LIMIT, messageTimeout: LIMIT, writeTimeout: LIMIT };
    const heartbeat = { interval: 100, timeout: LIMIT, always: true };
    const { child, open } = await startServer(t, { ...limits, heartbeat });
    const ws = await open();
    const echoes = collect(ws);
    repeat(t, 100, () => ws.send('tick', () => {}));
    ws.send(Buffer.alloc(8 * 2 ** 20));
    await next(ws, 'ping');
    stall(child);
    await until(() => echoes.length > 45 || ws.readyState !== WebSocket.OPEN);
    t.is(ws.readyState, WebSocket.OPEN);
  });

  test(`closeTimeout leaves out that the server was ${kind}`, async (t) => {
    const { child, open } = await startServer(t, { closeTimeout: LIMIT });
    const ws = await open();
    const lengths = collect(ws, 'message', (data) => data.length);
    ws.pause();
    ws.send(Buffer.alloc(16 * 2 ** 20));
    await new Promise((resolve) => ws.send('!', resolve));
    await sleep(300);
    stall(child);
    await sleep(STALL + 200);
    ws.resume();
    t.deepEqual([(await next(ws, 'close'))[0], lengths], [4000, [16 * 2 ** 20]]);
  });

  test(`a server's handshakeTimeout leaves out that it was ${kind}`, async (t) => {
    const { child, port } = await startServer(t, { handshakeTimeout: LIMIT });
    const peers = [0, 1, 2].map(() => new RawPeer(t, connect(port, HOST), true));
    const [late, undecided, silent] = peers.map(({ socket }) => socket);
    late.write(upgradeRequest().slice(0, 20));
    undecided.write(upgradeRequest({}, 'GET /slow HTTP/1.1'));
    silent.write('GET');
    await sleep(200);
    stall(child);
    await sleep(STALL / 2);
    late.write(upgradeRequest().slice(20));
    await until(() => peers.every(({ head }) => head));
    t.deepEqual(
      peers.map(({ status }) => status),
      [101, 101, 408],
    );
  });

  test(`the TLS handshake's limit leaves out that the server was ${kind}`, async (t) => {
    const tls = { key: `${credentials.key}`, cert: `${credentials.cert}`, handshakeTimeout: LIMIT };
    const { child, port } = await startServer(t, { tls, handshakeTimeout: LIMIT });
    const socket = connect(port, HOST);
    await once(socket, 'connect');
    await sleep(200);
    stall(child);
    await sleep(STALL / 2);
    const peer = new RawPeer(t, connectTls({ socket, host: HOST, ca: credentials.cert }), true);
    peer.socket.write(upgradeRequest());
    await until(() => peer.head ?? peer.isClosed);
    t.regex(`${peer.head}`, /^HTTP\/1.1 101/);
  });

  test(`a client's handshakeTimeout leaves out that it was ${kind}`, async (t) => {
    const authorize = async () => {
      stall((await started).child);
      return sleep(STALL / 2, true);
    };
    const { url } = await serve(t, { authorize });
    const started = start(
      t,
      `console.log('dialling');
      connect('${url}', { handshakeTimeout: ${LIMIT} }).then(() => 'open', ({ code }) => code).then(console.log);`,
    );
    const run = await started;
    t.is(await until(() => run.stdout.split('\n')[1]), 'open');
  });
}
