// Inputs that once lost messages or changed their order, and their relatives.

import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createWebSocketStream, Sender, WebSocketServer } from 'millrace-ws';
import { engine } from '../../dist/native/engine.js';
import { startScript } from '../support/child.mjs';
import {
  collect,
  join,
  next,
  onBothTransports,
  pair,
  serve,
  settle,
  sleep,
  until,
} from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { RawPeer, rawClient } from '../support/raw-peer.mjs';
import { BINARY, CONTINUATION, deflate, encodeFrame, FIN, RSV1, TEXT } from '../support/wire.mjs';

const DEFLATING = { perMessageDeflate: { threshold: 0 } };
const MEBIBYTE = 1024 * 1024;

/** Counts what `receive()` gives, with a wait after each call, and returns the final error too. */
async function receiveSlowly(ws) {
  for (let count = 0; ; count++) {
    const { code } = await ws.receive().catch((error) => error);
    if (code !== undefined) return { count, code };
    await sleep(3);
  }
}

for (const [how, drop] of Object.entries({
  'the end': ({ server }) => server.terminate(),
  'a reset': ({ server }) => server._socket.resetAndDestroy(),
  'a failed write': ({ client, server }) => {
    server._socket.resetAndDestroy();
    client.send('too late');
  },
})) {
  onBothTransports(`receive() with waits gets all that came before ${how}`, async (t) => {
    const ends = await pair(t);
    const { client, server } = ends;
    const outcome = receiveSlowly(client);
    for (let count = 0; count < 300; count++) server.send(Buffer.alloc(400));
    await nextTurn();
    await until(() => !engine.tcpProgress(server._socket._handle.fd)?.unacknowledged);
    drop(ends);
    t.deepEqual(await outcome, { count: 300, code: 'WS_ERR_ABNORMAL_CLOSURE' });
  });
}

/** A server's end that has taken one of 40 messages, which inflate to more than it may keep. */
async function overfilled(t, options = {}) {
  const wss = await serve(t, { ...DEFLATING, ...options });
  const { ws, peer } = await rawClient(t, wss, 'permessage-deflate');
  const frame = peer.frame(FIN | RSV1 | BINARY, deflate(Buffer.alloc(MEBIBYTE)));
  peer.socket.write(Buffer.concat(Array(40).fill(frame)));
  await ws.receive();
  return { ws, peer };
}

onBothTransports('after terminate(), a reader that goes on gets any backlog', async (t) => {
  const { ws } = await overfilled(t);
  ws.terminate();
  t.deepEqual(await receiveSlowly(ws), { count: 39, code: 'WS_ERR_ABNORMAL_CLOSURE' });
});

for (const [how, end] of Object.entries({
  'terminate()': ({ ws }) => ws.terminate(),
  "the peer's end": ({ peer }) => peer.socket.end(),
})) {
  onBothTransports(`a stalled reader does not hold up ${how}, and is told of a loss`, async (t) => {
    const ends = await overfilled(t, { closeTimeout: 50 });
    end(ends);
    await next(ends.ws, 'close');
    const { count, code } = await receiveSlowly(ends.ws);
    t.is(code, 'WS_ERR_MESSAGES_DISCARDED');
    t.true(count >= 15 && count < 39);
  });
}

onBothTransports('a stream that nobody reads still reports a failure', async (t) => {
  const { ws, peer } = await rawClient(t, await serve(t));
  const failed = next(createWebSocketStream(ws), 'error');
  peer.sendHex('81 01 61 83 00');
  t.is((await failed)[0].code, 'WS_ERR_INVALID_OPCODE');
});

onBothTransports('transferring an empty payload harms no other connection', async (t) => {
  const { wss, client, server } = await pair(t, DEFLATING);
  const transfer = ({ buffer }) => structuredClone(buffer, { transfer: [buffer] });
  server.on('message', transfer).on('ping', transfer).on('pong', transfer);
  server.on('close', (_, reason) => transfer(reason));
  client.send('', { compress: false });
  client.send('');
  client.send('', { fin: false });
  client.send('');
  client.pong();
  await settle(client);
  client.close();
  await next(server, 'close');

  const other = await join(t, wss);
  const long = Buffer.alloc(200_000, 'long');
  other.client.send(long, { compress: false });
  t.deepEqual((await next(other.server, 'message'))[0], long);
});

for (const [how, cut] of Object.entries({
  'one call': (plain, compressed) => [[plain, compressed]],
  'one buffer': (...frames) => [[Buffer.concat(frames)]],
  'a call for each byte': (...frames) => [...Buffer.concat(frames)].map((it) => [Buffer.of(it)]),
})) {
  onBothTransports(`a publish is right after raw frames that compress, in ${how}`, async (t) => {
    const { wss, client, server } = await pair(t, DEFLATING);
    const texts = collect(client);
    const [quote, other] = ['ACME 101.25 buy '.repeat(8), 'something else entirely '.repeat(8)];
    server.subscribe('quotes');
    wss.publish('quotes', quote);
    const frames = [
      encodeFrame(FIN | TEXT, 'plain'),
      encodeFrame(FIN | RSV1 | TEXT, deflate(other)),
    ];
    for (const parts of cut(...frames)) server._sender.sendFrame(parts);
    wss.publish('quotes', quote);
    await until(() => texts.length === 4);
    t.deepEqual(texts, [quote, 'plain', other, quote]);
  });
}

const lastFragment = encodeFrame(FIN | CONTINUATION, 'b');
for (const [where, halves] of Object.entries({
  'two raw fragments': [Sender.frame(Buffer.from('a'), { opcode: TEXT }), [lastFragment]],
  'two parts of a raw frame': [[Buffer.of(FIN | TEXT, 2, 0x61)], [Buffer.from('b')]],
})) {
  onBothTransports(`a publish between ${where} waits for the last`, async (t) => {
    const { wss, client, server } = await pair(t);
    const texts = collect(client);
    server._sender.sendFrame(halves[0]);
    wss.broadcast('published');
    await sleep(1);
    server._sender.sendFrame(halves[1]);
    await until(() => texts.length === 2);
    t.deepEqual(texts, ['ab', 'published']);
  });
}

for (const compress of [true, false]) {
  const title = `a stream whose write sends and publishes keeps that order, compress: ${compress}`;
  onBothTransports(title, async (t) => {
    const wss = new WebSocketServer({ noServer: true, ...DEFLATING });
    let onWrite;
    const wire = Object.assign(new Duplex({ read() {} }), { setNoDelay() {} });
    const peer = new RawPeer(t, wire, true);
    const stream = new Duplex({
      read() {},
      write(chunk, _, done) {
        wire.push(chunk);
        onWrite?.();
        done();
      },
    });
    const headers = {
      upgrade: 'websocket',
      'sec-websocket-key': `${'A'.repeat(22)}==`,
      'sec-websocket-version': '13',
      'sec-websocket-extensions': 'permessage-deflate',
    };
    const ws = await new Promise((resolve) => {
      wss.handleUpgrade({ method: 'GET', url: '/', headers }, stream, Buffer.alloc(0), resolve);
    });
    t.teardown(() => ws.terminate());
    peer.agree();
    onWrite = () => {
      onWrite = undefined;
      ws.send('sent');
      wss.broadcast('published');
    };
    const long = seeded(0).bytes(53_000).toString('base64');
    ws.send(long, { compress });
    await until(() => peer.texts.length === 3);
    t.deepEqual(peer.texts, [long, 'sent', 'published']);
  });
}

onBothTransports("sends go on after process.emit('exit'), and out at a real exit", async (t) => {
  const wss = await serve(t);
  const accepted = next(wss, 'connection');
  startScript(
    t,
    `import WebSocket from 'millrace-ws';
    const ws = new WebSocket('${wss.url}');
    ws.on('message', (data) => {
      if (data.length === 0) process.emit('exit', 0);
      ws.send('in the listener');
      if (data.length === 0) return setImmediate(() => ws.send('later'));
      process.on('exit', () => ws.send('at the exit'));
      process.exit();
    });`,
  );
  const [ws] = await accepted;
  const texts = collect(ws);
  ws.send('');
  await until(() => texts.length === 2);
  ws.send('exit');
  await next(ws, 'close');
  t.deepEqual(texts, ['in the listener', 'later', 'in the listener', 'at the exit']);
});
