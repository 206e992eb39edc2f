// `previous`, `reorderTimeout` and `resync` in one process.

import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { heldMemory } from '../scaling/support/memory.mjs';
import { until } from '../support/harness.mjs';
import { causes, chain, gateway, reader, source, tick, warnings } from './support/feed.mjs';

const FOREVER = 600_000;

async function subscribed(t, options) {
  const near = await gateway(t, { history: true, ...options });
  const feed = source();
  await near.ws.subscribe('a', { snapshot: feed.snapshot });
  return { ...near, feed, gaps: causes(near.wss) };
}

test('duplicates are dropped and counted, and overlaps are delivered', async (t) => {
  const { wss, read, gaps } = await subscribed(t);
  t.deepEqual(chain(wss, 1, 2, 2, 1), [1, 1, 0, 0]);
  t.is(wss.publish('a', '2-5', { seq: 5n, previous: 1 }), 1);
  t.is(wss.publish('a', 'still 5', { seq: 5, previous: 5 }), 0);
  t.deepEqual([await read(), gaps, wss.getStats().duplicates], ['S0 1 2 2-5', [], 3]);
});

test('without a reorderTimeout, a skip is a gap at once', async (t) => {
  const { wss, feed, reads, gaps } = await subscribed(t);
  const plain = await reader(t, wss);
  plain.ws.subscribe('a');
  feed.seq = 3;
  t.deepEqual(chain(wss, 1, 4, 2), [2, 2, 0]);
  t.deepEqual(gaps, [{ reason: 'skipped', last: 1, previous: 3, seq: 4 }]);
  await Promise.all([reads('S0 1 S3 4'), plain.reads('1 4')]);
});

test('early messages wait for the missing ones, even the very first', async (t) => {
  const { wss, ws, read, gaps } = await subscribed(t, { reorderTimeout: FOREVER });
  const heard = [];
  wss.follow('a', ({ data }) => heard.push(`${data}`));
  const bytes = Buffer.from('4');
  wss.publish('a', bytes, { seq: 4, previous: 3 });
  bytes.fill('x');
  wss.publish('a', 'own', { seq: 5, previous: 4, except: ws });
  t.deepEqual(chain(wss, 2, 2, 1, 6, 3), [0, 0, 1, 0, 1]);
  t.deepEqual([await read(), heard.join(' '), gaps], ['S0 1 2 3 4 6', '1 2 3 4 own 6', []]);
  t.deepEqual(await (await reader(t, wss)).ws.subscribe('a', { after: 2 }), { resumed: true });
});

test('after reorderTimeout there is a gap, and the messages that waited follow', async (t) => {
  const { wss, feed, reads } = await subscribed(t, { reorderTimeout: 20 });
  const heard = [];
  wss.follow('a', ({ seq }) => heard.push(seq));
  wss.on('gap', (_, { reason }) => heard.push(reason));
  feed.seq = 4;
  chain(wss, 1, 5, 4, 3);
  await reads('S0 1 S4 5');
  t.deepEqual(heard, [1, 'skipped', 3, 4, 5]);
});

test('a snapshot that reaches past a skip is not sent again', async (t) => {
  const { wss, ws, read, gaps } = await gateway(t);
  await ws.subscribe('a', { snapshot: source(3).snapshot });
  chain(wss, 1, 4);
  t.deepEqual([await read(), gaps], ['S3 4', ['a']]);
});

test('a first message that does not follow on from the snapshot is a gap', async (t) => {
  const { wss, feed, reads, gaps } = await subscribed(t, { reorderTimeout: 10 });
  feed.seq = 8;
  chain(wss, 9);
  await reads('S0 S8 9');
  t.deepEqual(gaps, [{ reason: 'skipped', previous: 8, seq: 9 }]);
});

test.serial('what waits is bounded, over all topics and whatever its size', async (t) => {
  for (const [size, count] of [
    [0, 100_000],
    [100_000, 1000],
  ]) {
    const { wss } = await gateway(t, { reorderTimeout: FOREVER });
    const reasons = new Set();
    wss.on('gap', (_, { reason }) => reasons.add(reason));
    const [before, data] = [heldMemory(), Buffer.alloc(size)];
    for (let seq = 0; seq < 2 * count; seq += 2)
      wss.publish(`${seq % 20}`, data, { seq, previous: seq - 1 });
    t.true(heldMemory() - before < 24 * 2 ** 20);
    t.deepEqual([...reasons], ['overflow']);
  }
});

test('after resync any number follows, and nobody resumes from before it', async (t) => {
  for (const [publish, next] of [
    [chain, 1],
    [chain, 4],
    [chain, 50],
    [tick, 1],
    [tick, 50],
  ]) {
    const { wss, feed, reads, gaps } = await subscribed(t, { reorderTimeout: FOREVER });
    publish(wss, 1, 2, 3);
    chain(wss, 51);
    feed.seq = next - 1;
    wss.resync('a');
    await reads(`S0 1 2 3 S${next - 1}`);
    publish(wss, next);
    await reads(`S0 1 2 3 S${next - 1} ${next}`);
    t.deepEqual(gaps, [{ reason: 'resync', last: 3 }]);
    t.deepEqual(await (await reader(t, wss)).ws.subscribe('a', { after: 3 }), { resumed: false });
  }
});

test('a gap listener may resync and publish', async (t) => {
  const { wss, feed, reads } = await subscribed(t, { reorderTimeout: 5 });
  wss.once('gap', () => {
    wss.resync('a');
    feed.seq = 20;
    chain(wss, 21);
  });
  chain(wss, 1, 3, 9);
  await t.notThrowsAsync(reads('S0 1 S20 21'));
});

test('a long run of nothing but duplicates is logged once', async (t) => {
  const logger = warnings();
  const { wss } = await gateway(t, { logger });
  for (let seq = 1; seq <= 1000; seq++) chain(wss, seq, seq);
  t.deepEqual(logger.lines, []);
  for (let seq = 1; seq <= 1000; seq++) chain(wss, seq);
  t.is(logger.lines.length, 1);
  t.regex(logger.lines[0], /"a" were duplicates.*resync/);
});

test('early messages of a topic without subscribers reach its history', async (t) => {
  const { wss, ws, read, gaps } = await gateway(t, { history: true, reorderTimeout: 5 });
  chain(wss, 1, 4, 3);
  await until(() => gaps.length);
  await ws.subscribe('a', { after: 2 });
  t.is(await read(), '3 4');
});

test('bad values get a clear error, and disturb nobody', async (t) => {
  const { wss, read, gaps } = await subscribed(t);
  const code = 'WS_ERR_INVALID_ARGUMENT';
  for (const previous of [0.5, '0', Number.NaN, -(2n ** 128n), {}, false, 2]) {
    t.throws(() => wss.publish('a', 'x', { seq: 1, previous }), { code, message: /"previous"/ });
  }
  t.throws(() => wss.publish('a', 'x', { previous: 0 }), { code, message: /"previous"/ });
  t.throws(() => wss.broadcast('x', { previous: 0 }), { code });
  t.throws(() => wss.resync(''), { code });
  wss.publish('a', '1', { seq: 1, previous: null });
  t.deepEqual([await read(), gaps], ['S0 1', []]);
  for (const reorderTimeout of [-1, '50', 2 ** 31, true]) {
    t.throws(() => new WebSocketServer({ noServer: true, reorderTimeout }), {
      code: 'WS_ERR_INVALID_OPTION',
      message: /"reorderTimeout"/,
    });
  }
});
