// `sendRate`. A frame's time is taken when the client logs it as written, which load cannot blur.

import test from 'ava';
import { collect, next, sleep, until } from '../support/harness.mjs';
import { rawServer } from '../support/raw-peer.mjs';
import { CLOSE, FIN, hex, PING, PONG } from '../support/wire.mjs';
import { link } from './support/link.mjs';

const RATE = { messages: 4, interval: 300 };
const numbers = (count) => Array.from({ length: count }, (_, at) => `${at}`);

async function paced(t, options = {}) {
  const times = [];
  const debug = (line) =>
    /\b(text|binary|ping|pong)\b/.test(line) && /send/.test(line) && times.push(performance.now());
  const logger = { debug, info() {}, warn() {}, error() {} };
  const all = { sendRate: RATE, logger, logLevel: 'debug', ...options };
  const ends = await rawServer(t, 'permessage-deflate', all);
  const keptRate = () => {
    t.true(times.length > RATE.messages);
    t.deepEqual(
      times.filter((time, at) => time - times[at - RATE.messages] < RATE.interval),
      [],
    );
  };
  return { ...ends, keptRate };
}

test('every kind of message waits in order, with its bytes and its callback', async (t) => {
  const { ws, peer, keptRate } = await paced(t);
  const ways = [
    (text, done) => ws.send(text, done),
    (text, done) => ws.send(new Blob([text]), done),
    (text, done) => ws.sendStream([text.slice(0, 1), text.slice(1)]).then(done),
    (text, done) => {
      const bytes = Buffer.from(text);
      ws.send(bytes, done);
      bytes.fill(0);
    },
    (text, done) => {
      ws.send('', { fin: false });
      ws.send(text, done);
    },
  ];
  const sent = numbers(15).map((text, at) => text.padEnd(at % 4 === 3 ? 100_000 : 10));
  const calls = sent.map((text, at) => new Promise((done) => ways[at % ways.length](text, done)));
  t.true(ws.bufferedAmount > 200_000);
  t.deepEqual((await Promise.all(calls)).filter(Boolean), []);
  await until(() => peer.messages.length === sent.length);
  t.true(peer.texts.every((text, at) => text === sent[at]));
  t.is(ws.bufferedAmount, 0);
  keptRate();
});

test('pongs and heartbeats count, and pass the messages that wait', async (t) => {
  const heartbeat = { interval: 300, timeout: false, message: 'beat', always: true };
  const { ws, peer, keptRate } = await paced(t, { heartbeat });
  for (const text of numbers(20)) ws.send(text, { compress: false });
  ws.ping('last');
  for (const text of ['a', 'b', 'c']) peer.send(FIN | PING, Buffer.from(text));
  await until(() => peer.frames.some(({ opcode }) => opcode === PING));
  const order = peer.frames.map(({ payload }) => `${payload}`);
  t.deepEqual(
    order.filter((text) => /\d|last/.test(text)),
    [...numbers(20), 'last'],
  );
  t.true(
    ['a', 'b', 'c', 'beat'].every((text) => order.slice(0, order.indexOf('15')).includes(text)),
  );
  keptRate();
});

test('a flood of pings leaves only the newest pongs waiting', async (t) => {
  const { peer, keptRate } = await paced(t);
  peer.socket.write(
    Buffer.concat(numbers(500).map((it) => peer.frame(FIN | PING, Buffer.from(it)))),
  );
  await until(() => `${peer.frames.at(-1)?.payload}` === '499');
  t.true(peer.frames.length < 30 && peer.frames.every(({ opcode }) => opcode === PONG));
  keptRate();
});

test('waiting for the rate is no fault of the peer, even while closing', async (t) => {
  const sendRate = { messages: 1, interval: 1200 };
  const limits = {
    closeTimeout: 800,
    writeTimeout: 800,
    heartbeat: { interval: 100, timeout: 800 },
  };
  const { ws, peer, errors } = await link(t, { role: 'client' }, { sendRate, ...limits });
  const received = collect(peer);
  for (const text of numbers(3)) ws.send(text);
  await sleep(1100);
  ws.close(4000);
  t.deepEqual([(await next(peer, 'close'))[0], received, errors], [4000, numbers(3), []]);
});

test("the peer's close is answered at once, and what waits gets an error", async (t) => {
  const { ws, peer } = await paced(t, { sendRate: { messages: 1, interval: 3_600_000 } });
  ws.send('first');
  const failure = new Promise((resolve) => ws.send('second', resolve));
  peer.send(FIN | CLOSE, hex('03e8'));
  t.is(await peer.closeCode(), 1000);
  t.deepEqual([(await failure).code, peer.texts], ['WS_ERR_CLOSED', ['first']]);
});

test("a client with a server's rate as its sendRate is never closed for it", async (t) => {
  const sendRate = { messages: 20, interval: 1000 };
  const setting = { role: 'client', roundTrip: 50 };
  const { ws, peer } = await link(t, setting, { sendRate }, { rateLimit: { messages: 25 } });
  const received = collect(peer);
  for (const text of numbers(70)) ws.send(text);
  ws.close(4000);
  t.deepEqual([(await next(peer, 'close'))[0], received], [4000, numbers(70)]);
});
