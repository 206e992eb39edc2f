// `connect`, `receive` and `for await`.

import { createServer } from 'node:net';
import test from 'ava';
import { connect } from 'millrace-ws';
import {
  collect,
  HOST,
  listen,
  next,
  onBothTransports,
  once,
  pair,
  serve,
  settle,
  sleep,
  until,
} from '../support/harness.mjs';
import { rawServer } from '../support/raw-peer.mjs';

async function connectTo(t, onConnection) {
  const ws = await connect((await serve(t, {}, onConnection)).url);
  t.teardown(() => ws.terminate());
  return ws;
}

const greet = (ws) => ['a', 'b', 'c'].map((text) => ws.send(text));
const textOf = async (received) => `${(await received).data}`;

async function readAll(ws, texts = []) {
  for await (const { data } of ws) texts.push(`${data}`);
  return texts;
}

onBothTransports('nothing is lost before the first read, even after the close', async (t) => {
  const ws = await connectTo(t, (server) => greet(server) && server.close(4000, 'done'));
  await once(ws, 'close');
  t.deepEqual(await ws.receive(), { data: Buffer.from('a'), isBinary: false });
  t.deepEqual(await readAll(ws), ['b', 'c']);
  t.like(await t.throwsAsync(ws.receive()), {
    code: 'WS_ERR_CLOSED',
    closeCode: 4000,
    reason: 'done',
  });
});

onBothTransports('a listener that is added late gets what was not read', async (t) => {
  const ws = await connectTo(
    t,
    (server) => greet(server) && server.on('message', () => greet(server)),
  );
  await sleep(20);
  t.is(await textOf(ws.receive()), 'a');
  const texts = collect(ws);
  await until(() => texts.length === 2);
  ws.send('again');
  t.deepEqual([await textOf(ws.receive()), await textOf(ws.receive())], ['a', 'b']);
  await until(() => texts.length === 5);
  t.is(texts.join(''), 'bcabc');
});

test('connect rejects for a refusal and for an abort', async (t) => {
  await t.throwsAsync(connect('nonsense'), { code: 'WS_ERR_INVALID_URL' });
  t.is(
    (await t.throwsAsync(connect((await serve(t, { authorize: () => false })).url))).status,
    401,
  );

  const [silent, controller] = [createServer(), new AbortController()];
  const url = `ws://${HOST}:${await listen(t, silent)}`;
  silent.on('connection', () => controller.abort('why'));
  for (const _ of ['during', 'before']) {
    t.like(await t.throwsAsync(connect(url, { signal: controller.signal })), {
      name: 'AbortError',
      code: 'ABORT_ERR',
      cause: 'why',
    });
  }
});

test('an abort after connecting leaves the connection open', async (t) => {
  const controller = new AbortController();
  const ws = await connect((await serve(t)).url, { signal: controller.signal, protocols: ['x'] });
  controller.abort();
  await settle(ws);
  t.is(ws.protocol, 'x');
});

onBothTransports('a timeout or an abort loses nothing, not even half a message', async (t) => {
  const { client, server } = await pair(t);
  server.send('ha', { fin: false });
  await t.throwsAsync(client.receive({ timeout: 30 }), { code: 'WS_ERR_TIMEOUT' });
  await t.throwsAsync(client.receive({ signal: AbortSignal.timeout(5) }), { code: 'ABORT_ERR' });
  await t.throwsAsync(client.receive({ timeout: -1 }), { code: 'WS_ERR_INVALID_OPTION' });
  server.send('lf');
  greet(server);
  t.deepEqual(await Promise.all([1, 2, 3].map(() => textOf(client.receive()))), ['half', 'a', 'b']);
});

onBothTransports(
  "into is the caller's buffer, and a message too large for it is kept",
  async (t) => {
    const { client, server } = await pair(t);
    const into = new Uint8Array(8).subarray(2);
    for (const text of ['sixsix', 'two']) {
      server.send(text);
      const { data } = await client.receive({ into });
      t.deepEqual([`${data}`, data.buffer === into.buffer, data.byteOffset], [text, true, 2]);
    }
    server.send('too long');
    t.like(await t.throwsAsync(client.receive({ into })), {
      code: 'WS_ERR_BUFFER_TOO_SMALL',
      length: 8,
    });
    server.send('overwrites the read buffer');
    await settle(server);
    t.is(await textOf(client.receive()), 'too long');
  },
);

onBothTransports('a slow loop pauses the socket, and misses nothing', async (t) => {
  const { client, server } = await pair(t);
  for (let index = 0; index < 200; index++) server.send(Buffer.alloc(50_000, index));
  server.close(1000);
  const firsts = [];
  for await (const { data } of client) {
    if (firsts.push(data[0]) > 1) continue;
    await until(() => client._socket.isPaused());
    await sleep(30);
    t.true(client._socket.bytesRead < 1_000_000);
  }
  t.deepEqual(firsts, [...Array(200).keys()]);
});

onBothTransports('leaving a loop leaves the connection open for the next reader', async (t) => {
  const ws = await connectTo(t, greet);
  for await (const { data } of ws) if (`${data}` === 'b') break;
  t.is(await textOf(ws.receive()), 'c');
});

for (const [ending, code] of [
  [(peer) => peer.socket.end(), 'WS_ERR_ABNORMAL_CLOSURE'],
  [(peer) => peer.sendHex('8300'), 'WS_ERR_INVALID_OPCODE'],
]) {
  onBothTransports(`a loop throws ${code} after the messages before it`, async (t) => {
    const { peer, ws } = await rawServer(t);
    const texts = [];
    peer.sendHex('81 01 61');
    ending(peer);
    await t.throwsAsync(readAll(ws, texts), { code });
    t.deepEqual(texts, ['a']);
  });
}

onBothTransports('closing with many messages unread still completes', async (t) => {
  const ws = await connectTo(t, (server) =>
    Array.from({ length: 50 }, () => server.send(Buffer.alloc(50_000))),
  );
  await until(() => ws._socket.isPaused());
  ws.close(1000);
  t.is((await next(ws, 'close'))[0], 1000);
});
