// For each seed, three connections exchange messages with `ws`, and one step fails. It prints how
// often each kind of fault struck, and throws if a message is wrong or a bystander loses one.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import * as millrace from 'millrace-ws';
import * as oracle from 'ws';
import { selfSigned } from '../certificate.mjs';
import { ALLOCATIONS, injectFault, NATIVE_STEPS } from '../faults.mjs';
import { PATIENCE } from '../pace.mjs';
import { seeded } from '../random.mjs';

const OWN_FAULTS = ['source', 'blob', 'listener', 'detach'];
const FAULTS = [...NATIVE_STEPS, ...ALLOCATIONS, ...OWN_FAULTS];
const LENGTHS = [20, 20, 20, 20, 700, 700, 5000, 70_000, 300_000];
const FILLER = Buffer.from(
  seeded(0)
    .text(400_000)
    .replace(/[^ -~]/g, '.'),
);
const tls = selfSigned();
const thrownByListener = new Error('The listener threw');

process.on('uncaughtException', (error) => {
  if (error === thrownByListener) return;
  console.error(error);
  process.exit(1);
});

/** One sender's messages to one receiver. What arrives must be the start of them. */
class Line {
  sent = [];
  arrived = 0;

  constructor(name, random) {
    Object.assign(this, { name, random });
  }

  next(length = this.random.pick(LENGTHS)) {
    const start = this.random.below(1000);
    const label = Buffer.from(`${this.name} ${this.sent.length} `);
    this.sent.push(Buffer.concat([label, FILLER.subarray(start, start + length)]));
    return Buffer.from(this.sent.at(-1));
  }

  take(data) {
    assert.ok(this.sent[this.arrived++]?.equals(data), `${this.name} got ${data.subarray(0, 20)}`);
  }

  get isComplete() {
    return this.arrived === this.sent.length;
  }
}

async function open(isServer, isSecure, options) {
  const host = '127.0.0.1';
  const https = !isServer && isSecure ? createServer(tls).listen(0, host) : undefined;
  const place = https ? { server: https } : { host, port: 0 };
  const wss = isServer
    ? new millrace.WebSocketServer({ ...place, ...options, tls: isSecure ? tls : undefined })
    : new oracle.WebSocketServer({ ...place, perMessageDeflate: options.perMessageDeflate });
  await once(wss, 'listening');
  const url = `${isSecure ? 'wss' : 'ws'}://${host}:${wss.address().port}`;
  const pairs = [];
  for (let count = 0; count < 3; count++) {
    const { WebSocket } = isServer ? oracle : millrace;
    const client = new WebSocket(url, { ...options, ca: tls.cert });
    const [[served]] = await Promise.all([once(wss, 'connection'), once(client, 'open')]);
    pairs.push(isServer ? { ws: served, peer: client } : { ws: client, peer: served });
  }
  return { wss, pairs, close: () => [wss, https].map((server) => server?.close()) };
}

/** Returns whether the fault struck. */
async function run(seed, fault) {
  const random = seeded(seed);
  const needsOwnTls = fault.endsWith('crypt');
  const isServer =
    needsOwnTls ||
    ['publishBytes', 'write'].includes(fault) ||
    (fault !== 'mask' && random.chance(60));
  const { wss, pairs, close } = await open(isServer, needsOwnTls || random.chance(25), {
    perMessageDeflate: fault === 'deflatePart' || random.chance(50),
    borrowPayloads: fault === 'detach' || random.chance(30),
  });
  const topic = new Line('topic', random);
  let ownFaultsLeft = OWN_FAULTS.includes(fault) ? 1 : 0;
  let isSending = true;
  const strikes = (kind) => fault === kind && random.chance(50) && ownFaultsLeft-- > 0;

  function publish() {
    if (!isServer || !isSending) return;
    try {
      wss.publish('topic', topic.next());
    } catch {
      topic.sent.pop();
    }
  }

  function send(pair, depth = 0) {
    const { ws, down } = pair;
    if (!isSending) return;
    const data = down.next();
    const half = data.length >> 1;
    const callback = (error) => {
      assert.ok(!error || ws.readyState !== ws.OPEN, 'A callback found a failed connection open');
      if (depth === 0) random.pick([publish, () => send(pair, 1)])();
    };
    switch (random.below(5)) {
      case 0:
        return ws.send(`${data}`, callback);
      case 1: {
        const blob = new Blob([data]);
        if (strikes('blob'))
          blob.arrayBuffer = () => Promise.reject(random.pick([new Error(), undefined]));
        return ws.send(blob, callback);
      }
      case 2:
        return void ws.sendStream(chunksOf(data, half)).then(callback, callback);
      case 3:
        ws.send(data.subarray(0, half), { fin: false }, callback);
        return ws.send(data.subarray(half), callback);
      default:
        return ws.send(data);
    }
  }

  async function* chunksOf(data, half) {
    yield data.subarray(0, half);
    await sleep(0);
    if (strikes('source')) throw new Error('The source failed');
    yield data.subarray(half);
  }

  for (const [index, pair] of pairs.entries()) {
    const { ws, peer } = pair;
    pair.up = new Line(`up${index}`, random);
    pair.down = new Line(`down${index}`, random);
    pair.topic = Object.assign(new Line('topic'), { sent: topic.sent });
    pair.closed = Promise.all([ws, peer].map((it) => new Promise((done) => it.on('close', done))));
    if (isServer) ws.subscribe('topic');
    // With another listener for its bytes, a socket is read and written through its TLS layer.
    if (needsOwnTls) ws._socket.on('data', () => {});
    peer.on('error', (error) => assert.doesNotMatch(`${error.code}`, /^(WS_ERR|Z_)/));
    peer.on('message', (data) => (data[0] === 0x74 ? pair.topic : pair.down).take(data));
    ws.on('error', () => assert.notEqual(ws.readyState, ws.OPEN));
    if (index === 0 && random.chance(50)) {
      (async () => {
        for await (const { data } of ws) pair.up.take(data);
      })().catch((error) => assert.notEqual(error.code, 'ERR_ASSERTION', error));
      continue;
    }
    ws.on('message', (data) => {
      pair.up.take(data);
      if (random.chance(20)) send(random.pick(pairs));
      if (random.chance(10)) {
        ws.pause();
        setImmediate(() => ws.resume());
      }
      if (strikes('listener')) throw thrownByListener;
      if (strikes('detach')) detach(data);
    });
  }

  const endFault = OWN_FAULTS.includes(fault)
    ? () => ownFaultsLeft <= 0
    : injectFault(
        fault,
        random.below(random.pick([2, 6, 20])),
        fault !== 'publishBytes' && random.chance(50),
      );
  // Bytes are taken in another way once the socket holds some.
  if (fault === 'take') pairs[0].ws._socket.cork();
  for (let step = 0; step < 40; step++) {
    const pair = random.pick(pairs);
    const action = random.below(5);
    if (action < 2) send(pair);
    else if (action < 4) pair.peer.send(pair.up.next(step === 7 ? 399_000 : undefined));
    else publish();
    if (random.chance(10)) pair.peer.ping();
    if (random.chance(30)) await sleep(1);
  }
  isSending = false;
  if (fault === 'take') pairs[0].ws._socket.uncork();

  const isOpen = ({ ws }) => ws.readyState === ws.OPEN;
  const isServed = (pair) => [pair.up, pair.down, pair.topic].every((line) => line.isComplete);
  for (
    const deadline = Date.now() + 30_000 * PATIENCE;
    !pairs.filter(isOpen).every(isServed);
    await sleep(2)
  ) {
    assert.ok(Date.now() < deadline, 'A connection is open, and has lost a message');
  }
  const hasStruck = endFault();
  const isHarmless = !hasStruck || ['listener', 'flush', 'publishBytes'].includes(fault);
  assert.ok(pairs.filter(isOpen).length >= (isHarmless ? 3 : 2), 'A bystander has closed');
  for (const { ws } of pairs.filter(isOpen)) ws.close();
  await Promise.all(pairs.map(({ closed }) => closed));
  close();
  return hasStruck;
}

/** Newer versions of Node refuse, since the memory is marked as not to be transferred. */
function detach(data) {
  const start = (controller) => controller.enqueue(data);
  try {
    new ReadableStream({ type: 'bytes', start });
  } catch {}
}

const POLLED = ['decodeUnread', 'takeUnread', 'write'];
const [times, mode] = process.argv.slice(2);
const struck = {};
for (const [index, fault] of FAULTS.entries()) {
  if (POLLED.includes(fault) && mode !== 'polled') continue;
  struck[fault] = 0;
  for (let tried = 0; struck[fault] < times && tried < 20 * times; tried++) {
    const seed = tried * FAULTS.length + index;
    console.error(`Seed ${seed}: ${fault}`);
    if (await run(seed, fault)) struck[fault]++;
  }
}
console.log(JSON.stringify(struck));
