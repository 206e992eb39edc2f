// Staged writes and native reads must not show to a program written for `ws`.

import { AsyncLocalStorage } from 'node:async_hooks';
import { closeSync, openSync } from 'node:fs';
import { connect, createServer, Socket } from 'node:net';
import { devNull } from 'node:os';
import { engine } from '../../dist/native/engine.js';
import { startScript } from '../support/child.mjs';
import {
  collect,
  congest,
  dial,
  HOST,
  listen,
  onBothTransports,
  once,
  pair,
  serve,
  settle,
  sleep,
  until,
} from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { encodeFrame, FIN, TEXT } from '../support/wire.mjs';

/** Runs `body` in a client process that has `ws` open, and returns what the server received. */
async function receivedFrom(t, body) {
  const wss = await serve(t);
  const run = startScript(
    t,
    `import WebSocket from 'millrace-ws';
    const ws = new WebSocket('${wss.url}');
    const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    ws.on('open', () => { ${body} });`,
  );
  const [ws] = await once(wss, 'connection');
  return { run, ws, texts: collect(ws) };
}

onBothTransports('staged bytes go out at the end of the tick', async (t) => {
  const { texts } = await receivedFrom(t, "ws.send('a'); process.nextTick(block);");
  await until(() => texts.length);
  t.deepEqual(texts, ['a']);
});

onBothTransports('staged bytes go out when the read has been handled', async (t) => {
  const { ws, texts } = await receivedFrom(
    t,
    "ws.on('message', () => { process.nextTick(block); ws.send('a'); });",
  );
  await settle(ws);
  ws.send('go');
  await until(() => texts.length);
  t.deepEqual(texts, ['a']);
});

onBothTransports('staged bytes go out at about 64 KiB', async (t) => {
  const { texts } = await receivedFrom(
    t,
    "for (let i = 0; i < 70; i++) ws.send('x'.repeat(1024)); block();",
  );
  await until(() => texts.length >= 60);
  t.true(texts.length < 70);
});

const EXITS = {
  'process.exit()': "ws.send('a'); process.exit();",
  'an uncaught exception': "ws.send('a'); throw new Error('expected');",
  'a send in an exit listener': "process.on('exit', () => ws.send('a')); process.exit();",
};
for (const [title, body] of Object.entries(EXITS)) {
  onBothTransports(`staged bytes survive ${title}`, async (t) => {
    const { ws, texts } = await receivedFrom(t, body);
    await once(ws, 'close');
    t.deepEqual(texts, ['a']);
  });
}

for (const method of ['end', 'destroy', 'destroySoon']) {
  onBothTransports(`staged bytes go out before socket.${method}()`, async (t) => {
    const { peer, ws } = await rawClient(t, await serve(t));
    ws.send('a');
    ws._socket[method]();
    await until(() => peer.isClosed);
    t.deepEqual(peer.texts, ['a']);
  });
}

onBothTransports('writes to the socket itself keep their place among sends', async (t) => {
  const { peer, ws } = await rawClient(t, await serve(t));
  const raw = (text) => ws._socket.write(encodeFrame(FIN | TEXT, text));
  ws.send('1');
  raw('2');
  ws.send('3');
  ws._socket.cork();
  raw('4');
  ws.send('5');
  await sleep(5);
  ws._socket.uncork();
  raw('6'.repeat(8_000_000));
  ws.send('7');
  await until(() => peer.frames.length === 7);
  t.is(peer.frames.map(({ payload }) => String.fromCharCode(payload[0])).join(''), '1234567');
});

onBothTransports('bufferedAmount counts only what the kernel refused', async (t) => {
  const { client, server } = await pair(t);
  server.send('small');
  t.is(server.bufferedAmount, 0);
  client.pause();
  const received = collect(client, 'message', (data) => data.length);
  const count = await congest(server);
  // Where the kernel does not say what the peer has taken, the socket has only one piece of that.
  const seesKernel = process.platform === 'linux' && engine.tcpProgress(server._socket._handle.fd);
  if (seesKernel) t.is(server.bufferedAmount, server._socket.writableLength);
  const written = new Promise((resolve) => server.send('last', resolve));
  client.resume();
  t.falsy(await written);
  t.is(server.bufferedAmount, 0);
  await until(() => received.length === count + 2);
  t.deepEqual([received[0], received.at(-1)], [5, 4]);
});

onBothTransports('nothing is written to a descriptor after its socket has closed', async (t) => {
  const bystander = createServer();
  const port = await listen(t, bystander);
  const { server } = await pair(t);
  // Every lower number is taken, so that the next socket gets the one that is about to be freed.
  const { fd } = server._socket._handle;
  const fillers = [];
  do fillers.push(openSync(devNull, 'r'));
  while (fillers.at(-1) < fd);
  t.teardown(() => fillers.map((filler) => closeSync(filler)));

  // Going round the socket's own method leaves only the guard on its handle.
  Socket.prototype.destroy.call(server._socket);
  const heir = connect(port, HOST);
  const accepted = once(bystander, 'connection');
  await new Promise(process.nextTick);
  t.is(heir._handle.fd, fd);
  t.truthy(await new Promise((resolve) => server.send('secret', resolve)));
  heir.end('own');
  t.is((await (await accepted)[0].toArray()).join(''), 'own');
});

onBothTransports('a buffer may be reused as soon as send returns', async (t) => {
  const { client, server } = await pair(t, { perMessageDeflate: true });
  const seen = collect(
    client,
    'message',
    (data) => data.equals(Buffer.alloc(data.length, data[0])) && data[0],
  );
  const expected = [];
  for (const buffer of [10, 5000, 3_000_000].map((length) => Buffer.alloc(length))) {
    for (const compress of [false, false, true, true])
      server.send(buffer.fill(expected.push(expected.length + 1)), { compress });
    buffer.fill(0);
  }
  await until(() => seen.length === expected.length);
  t.deepEqual(seen, expected);
});

onBothTransports('send callbacks run later, once and in order', async (t) => {
  const { server } = await pair(t, { perMessageDeflate: true });
  const order = [];
  const payloads = ['a', Buffer.alloc(200_000), 'b', new Blob(['c']), 'd'];
  for (const [index, data] of payloads.entries())
    server.send(data, (error) => order.push(error ?? index));
  t.deepEqual(order, []);
  server.close();
  await once(server, 'close');
  t.deepEqual(order, [0, 1, 2, 3, 4]);
});

onBothTransports("the socket's own data listeners, pause and timeout work", async (t) => {
  const { client, server } = await pair(t);
  const texts = collect(server);
  await settle(client);
  server._socket.pause();
  client.send('a');
  await until(() => server._socket.readableLength > 0);
  t.deepEqual(texts, []);
  server._socket.resume();
  await settle(client);
  const lengths = collect(server._socket, 'data', (chunk) => chunk.length);
  client.send('bc');
  await until(() => texts.length === 2);
  t.deepEqual(lengths, [8]);
  await new Promise((resolve) => server._socket.setTimeout(10, resolve));
});

onBothTransports('an open socket keeps the process alive until it is unreferenced', async (t) => {
  const { run, ws } = await receivedFrom(t, "ws.on('message', () => ws._socket.unref());");
  await settle(ws);
  await sleep(30);
  await settle(ws);
  ws.send('go');
  t.is(await run.exited, 0);
});

onBothTransports("listeners run in their own connection's async context", async (t) => {
  const wss = await serve(t);
  const storage = new AsyncLocalStorage();
  t.teardown(() => storage.disable());
  const clients = ['a', 'b'].map((name) => storage.run(name, () => dial(t, wss.url)));
  const seen = clients.map((client) => collect(client, 'message', () => storage.getStore()));
  await until(() => wss.clients.size === 2);
  for (const round of [1, 2, 3]) {
    wss.broadcast('x');
    await until(() => seen.every((names) => names.length === round));
  }
  t.deepEqual(
    seen.map((names) => names.join('')),
    ['aaa', 'bbb'],
  );
});
