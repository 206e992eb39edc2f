// What a server keeps: history for subscribers that resume, and retained messages.

import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { nextSlice } from '../../dist/scheduler/slices.js';
import { collect, congest, onBothTransports, serve, until } from '../support/harness.mjs';
import { gateway, reader, snapshotAt, source, tick } from './support/feed.mjs';

async function resumeFrom(t, wss, after, snapshot) {
  const { ws, read } = await reader(t, wss);
  const { resumed } = await ws.subscribe('a', { after, snapshot });
  return [resumed, await read()];
}

onBothTransports('a subscriber resumes from anywhere that history reaches', async (t) => {
  const wss = await serve(t, { history: { messages: 3 }, perMessageDeflate: true });
  tick(wss, 10, 20, 30n, 40, 50);
  const snapshot = () => snapshotAt(50);
  for (const [after, expected] of [
    [20, [true, '30 40 50']],
    [35n, [true, '40 50']],
    [50, [true, '']],
    [19, [false, 'S50']],
    [51, [false, 'S50']],
    [undefined, [false, 'S50']],
  ]) {
    t.deepEqual(await resumeFrom(t, wss, after, snapshot), expected, `after ${after}`);
  }
  t.deepEqual(await resumeFrom(t, wss, 5), [false, '']);
  t.like(wss.getStats(), { replays: 3, snapshots: 3, gaps: 0, topics: 1, subscriptions: 7 });
});

test('a replay has the bytes, kind and exceptions of the publish', async (t) => {
  const { wss, ws, client, read } = await gateway(t, { history: true });
  const kinds = collect(client, 'message', (_, isBinary) => isBinary);
  const bytes = Buffer.from('one');
  wss.publish('a', bytes, { seq: 2n ** 64n });
  wss.publish('a', bytes.fill('x'), { seq: 2n ** 64n + 1n, binary: false });
  wss.publish('a', 'own', { seq: 2n ** 64n + 2n, except: ws });
  wss.publish('a', 'unnumbered');
  await ws.subscribe('a', { after: 2n ** 64n - 1n });
  t.deepEqual([await read(), kinds], ['one xxx', [true, false]]);
});

test('a number that two runs have used resumes nobody', async (t) => {
  const { wss, gaps } = await gateway(t, { history: true });
  tick(wss, 5, 6, 7, 1, 2, 6, 8, 9);
  t.deepEqual(gaps, ['a']);
  t.deepEqual(await resumeFrom(t, wss, 6), [false, '']);
  t.deepEqual(await resumeFrom(t, wss, 2), [true, '6 8 9']);
  t.deepEqual(await resumeFrom(t, wss, 8), [true, '9']);
});

test('history ends with its age, without anyone asking', async (t) => {
  const wss = await serve(t, { history: { age: 20 } });
  tick(wss, 1, 2);
  t.true(wss.getStats().historyBytes > 0);
  await until(() => wss.getStats().historyBytes === 0);
  t.deepEqual(await resumeFrom(t, wss, 1), [false, '']);
  t.deepEqual(await resumeFrom(t, wss, 2), [true, '']);
});

test('history stays within its bytes, whatever the topics and keys', async (t) => {
  const wss = await serve(t, { history: { bytes: 50_000 } });
  let most = 0;
  for (let seq = 1; seq <= 2000; seq++) {
    wss.publish(`${seq}`.padEnd(seq % 500), '', { seq, conflate: 'k'.repeat(seq) });
    most = Math.max(most, wss.getStats().historyBytes);
  }
  t.true(most > 40_000 && most <= 50_000);

  tick(wss, 1, 2);
  wss.publish('b', Buffer.alloc(50_000), { seq: 1 });
  t.deepEqual(await resumeFrom(t, wss, 0), [true, '1 2']);
  wss.publish('a', Buffer.alloc(50_000), { seq: 3 });
  t.deepEqual(await resumeFrom(t, wss, 2), [false, '']);
});

onBothTransports('a replay larger than the limit waits for its reader', async (t) => {
  const { wss, ws, client } = await gateway(t, { history: true, backpressure: { limit: 2 ** 20 } });
  const numbers = collect(client, 'message', (data) => data.readUInt32BE());
  const expected = Array.from({ length: 401 }, (_, index) => index + 1);
  const publish = (seq) => {
    const data = Buffer.alloc(30_000);
    data.writeUInt32BE(seq);
    wss.publish('a', data, { seq });
  };
  expected.slice(0, -1).forEach(publish);
  client.pause();
  const filler = await congest(ws);
  const started = ws.subscribe('a', { after: 0 });
  publish(401);
  await until(() => ws.bufferedAmount > 480_000);
  client.resume();
  t.deepEqual(await started, { resumed: true });
  await until(() => numbers.at(-1) === 401);
  t.deepEqual(numbers.slice(filler), expected);
});

test.serial('a crowd that resumes at once is served over many turns', async (t) => {
  const wss = await serve(t, { history: true });
  const crowd = [];
  while (crowd.length < 40) crowd.push(await reader(t, wss));
  const numbers = Array.from({ length: 1000 }, (_, index) => index + 1);
  tick(wss, ...numbers);
  const started = Promise.all(crowd.map(({ ws }) => ws.subscribe('a', { after: 0 })));
  t.true(wss.getStats().sent.messages < 20_000);
  tick(wss, 1001);
  // Other sliced work, such as the writes of live subscribers, does not wait behind the crowd.
  await new Promise((resumeSlice) => nextSlice({ resumeSlice }));
  t.true(crowd.filter(({ ws }) => ws.getStats().sent.messages > 0).length < 20);
  await started;
  for (const { reads } of crowd) await reads(`${numbers.join(' ')} 1001`);
});

test('retained messages are the newest of each key, until they are forgotten', async (t) => {
  const wss = await serve(t);
  const retained = async () => (await resumeFrom(t, wss, undefined, true))[1];
  for (const [data, conflate] of [['x1', 'x'], ['none'], ['one', 1], ['x2', 'x']]) {
    wss.publish('a', data, { retain: true, conflate });
  }
  wss.publish('a', 'passing', { conflate: 'x' });
  t.is(await retained(), 'none one x2');
  wss.forget('a', 1);
  t.is(await retained(), 'none x2');
  wss.forget('a');
  t.deepEqual([await retained(), wss.getStats().historyBytes], ['', 0]);
});

test('retained messages are sent again after a gap, before what showed it', async (t) => {
  const { wss, ws, reads } = await gateway(t);
  wss.publish('a', 'x', { retain: true, conflate: 'x', seq: 7 });
  await ws.subscribe('a', { snapshot: true });
  wss.publish('a', 'y', { retain: true, conflate: 'y', seq: 1 });
  await t.notThrowsAsync(reads('x x y'));
});

test('retained messages outlast history, and their eviction is reported', async (t) => {
  const wss = await serve(t, { history: { bytes: 25_000 } });
  const evicted = collect(wss, 'evicted', (topic, key) => `${topic} ${key}`);
  const retain = (conflate, size) =>
    wss.publish('a', Buffer.alloc(size), { retain: true, conflate });
  retain('x', 10_000);
  for (let seq = 1; seq <= 10; seq++) wss.publish('b', Buffer.alloc(10_000), { seq });
  retain('y', 10_000);
  t.deepEqual(evicted, []);
  retain('z', 10_000);
  retain('y', 30_000);
  t.deepEqual([evicted, wss.getStats().evictions], [['a x', 'a y'], 2]);
  t.is((await resumeFrom(t, wss, undefined, true))[1].length, 10_000);
});

test('forgetting a topic gives up its history', async (t) => {
  const wss = await serve(t, { history: true });
  const feed = source();
  feed.tick(wss, 1, 2);
  wss.forget('a');
  t.deepEqual(await resumeFrom(t, wss, 1, feed.snapshot), [false, 'S2']);
});

test('bad values get a clear error, and change nothing', async (t) => {
  const { wss, ws, read } = await gateway(t, { history: true });
  const code = 'WS_ERR_INVALID_ARGUMENT';
  ws.subscribe('a');
  for (const seq of [1.5, '1', Number.NaN, 2 ** 53, 2n ** 128n, {}]) {
    t.throws(() => wss.publish('a', 'x', { seq }), { code, message: /"seq"/ });
    await t.throwsAsync(ws.subscribe('b', { after: seq }), { code, message: /"after"/ });
  }
  for (const options of [{ snapshot: 'yes' }, { snapshots: true }]) {
    await t.throwsAsync(ws.subscribe('b', options), { code, message: /"snapshots?"/ });
  }
  await t.throwsAsync(ws.subscribe('', {}), { code });
  for (const call of [
    () => wss.publish('a', 'x', { retain: 'yes' }),
    () => wss.broadcast('x', { seq: 1 }),
    () => wss.broadcast('x', { retain: true }),
    () => wss.forget('a', {}),
    () => wss.forget(''),
    () => wss.follow('a', 1),
    () => wss.getSubscribers(),
  ]) {
    t.throws(call, { code });
  }
  t.deepEqual([await read(), wss.getTopics(), wss.getStats().historyBytes], ['', ['a'], 0]);

  for (const [name, options] of [
    ['history', { history: 100 }],
    ['history', { history: { size: 1 } }],
    ['history.messages', { history: { messages: 1.5 } }],
    ['history.bytes', { history: { bytes: '1' } }],
    ['history.age', { history: { age: -1 } }],
    ['maxSubscriptions', { maxSubscriptions: -1 }],
  ]) {
    t.throws(() => new WebSocketServer({ noServer: true, ...options }), {
      code: 'WS_ERR_INVALID_OPTION',
      message: new RegExp(`"${name}"`),
    });
  }
});
