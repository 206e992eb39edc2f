import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { WebSocket, WebSocketServer } from 'millrace-ws';
import { engine } from '../../dist/native/engine.js';
import { PATIENCE } from './pace.mjs';
import { route } from './route.mjs';

export { once, sleep };

export const HOST = '127.0.0.1';

const HELD = ['sessions', 'audiences', 'channels', 'staged', 'writeThreads'];

/** Declares a test for each transport. It also fails if native state outlives the connections. */
export function onBothTransports(title, body) {
  for (const transport of route.transports) {
    test.serial(`${title} (${transport})`, async (t) => {
      process.env.MILLRACE_TRANSPORT = transport;
      const before = engine.census();
      // Teardowns run last first, so this one sees what the others left.
      t.teardown(() => until(() => HELD.every((name) => engine.census()[name] <= before[name])));
      await body(t, transport);
    });
  }
}

/** Resolves with the first truthy result of `condition`, and rejects if none comes in a long time. */
export async function until(condition) {
  for (const deadline = Date.now() + 20_000 * PATIENCE; Date.now() < deadline; await sleep(2)) {
    const result = await condition();
    if (result) return result;
  }
  throw new Error(`Never became true: ${condition}`);
}

/** Like `once`, but an `error` event does not reject it. */
export function next(emitter, event) {
  return new Promise((resolve) => emitter.once(event, (...args) => resolve(args)));
}

/** The first argument of every such event from now on, through `map`. */
export function collect(emitter, event = 'message', map = String) {
  const values = [];
  emitter.on(event, (...args) => values.push(map === String ? String(args[0]) : map(...args)));
  return values;
}

/** Listens on loopback until the test ends. */
export async function listen(t, server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  await once(server.listen(0, HOST), 'listening');
  route.securePorts.delete(server.address().port);
  t.teardown(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** A `WebSocketServer` until the test ends, with `port` and `url` added. */
export async function serve(t, options = {}, onConnection = undefined) {
  const wss = new WebSocketServer({ host: HOST, port: 0, tls: route.tls, ...options });
  if (onConnection) wss.on('connection', onConnection);
  await once(wss, 'listening');
  t.teardown(() => wss.shutdown({ timeout: 0 }));
  const { port } = wss.address();
  const isSecure = Boolean(wss.options.tls);
  if (isSecure) route.securePorts.add(port);
  else route.securePorts.delete(port);
  return Object.assign(wss, { port, url: `${isSecure ? 'wss' : 'ws'}://${HOST}:${port}` });
}

/** A client that is dropped when the test ends. */
export function dial(t, url, ...args) {
  const ws = new WebSocket(url, ...args);
  t.teardown(() => ws.on('error', () => {}).terminate());
  return ws;
}

/** Opens a client to `wss`, and returns both ends. */
export async function join(t, wss, options = {}) {
  const client = dial(t, wss.url, options);
  const [[server]] = await Promise.all([once(wss, 'connection'), once(client, 'open')]);
  return { client, server };
}

export async function pair(t, serverOptions = {}, clientOptions = {}) {
  const wss = await serve(t, serverOptions);
  return { wss, ...(await join(t, wss, clientOptions)) };
}

export function echo(ws) {
  ws.on('message', (data, binary) => ws.send(data, { binary }));
}

/** A round trip. Afterwards all that `ws` sent has arrived, and Direct has taken over reading. */
export async function settle(ws) {
  ws.ping();
  await once(ws, 'pong');
}

/** Sends until the kernel refuses more, to a peer that is not reading. Returns how many it sent. */
export async function congest(ws) {
  const filler = Buffer.alloc(60_000);
  let count = 0;
  do {
    for (; ws.bufferedAmount < 256 * 1024; count++) ws.send(filler, { compress: false });
    await sleep(30);
  } while (ws.bufferedAmount < 256 * 1024);
  return count;
}
