import test from 'ava';
import { collect, congest, next, onBothTransports, until } from '../support/harness.mjs';
import { gateway, manual, reader, snapshotAt, source, tick } from './support/feed.mjs';

onBothTransports('publishes wait for the snapshot, and follow without those in it', async (t) => {
  const { wss, ws, read } = await gateway(t);
  const { snapshot, answer } = manual();
  const started = ws.subscribe('a', { snapshot });
  tick(wss, 1, 2);
  t.is(wss.publish('a', 'note'), 1);
  tick(wss, 3);
  ws.send('first');
  t.deepEqual([await read(), ws.isSubscribed('a'), wss.subscriberCount('a')], ['first', true, 1]);
  await answer(0, 2);
  t.deepEqual(await started, { resumed: false });
  tick(wss, 4);
  ws.send('last');
  t.is(await read(), 'first S2 note 3 4 last');
});

test('a snapshot that is ahead of the publishes is not followed by those in it', async (t) => {
  const { wss, ws, reads } = await gateway(t);
  await ws.subscribe('a', { snapshot: () => snapshotAt(3) });
  tick(wss, 1, 2, 3, 4);
  await reads('S3 4');
  const later = await reader(t, wss);
  await later.ws.subscribe('a', { snapshot: () => snapshotAt(6) });
  tick(wss, 5, 6, 7);
  t.is(await later.read(), 'S6 7');
});

test('a first publish below the snapshot may be a new run, and is not skipped', async (t) => {
  const { wss, ws, reads } = await gateway(t);
  const feed = source(100);
  await ws.subscribe('a', { snapshot: feed.snapshot });
  feed.tick(wss, 1);
  await reads('S100 S1');
  feed.tick(wss, 2);
  await t.notThrowsAsync(reads('S100 S1 2'));
});

test('a snapshot without a number is followed by all that came after the call', async (t) => {
  const { wss, ws, read } = await gateway(t);
  tick(wss, 1);
  const { calls, snapshot } = manual();
  const started = ws.subscribe('a', { snapshot });
  await until(() => calls.length);
  tick(wss, 2);
  calls[0].resolve({ data: Buffer.from('S') });
  await started;
  t.is(await read(), 'S 2');
});

test('a cached snapshot is brought up to date from history', async (t) => {
  const { wss, ws, read } = await gateway(t, { history: true });
  tick(wss, 1, 2, 3);
  const started = ws.subscribe('a', { snapshot: async () => snapshotAt(1) });
  tick(wss, 4);
  await started;
  t.is(await read(), 'S1 2 3 4');
});

test('a snapshot that history cannot bring up to date is asked for again', async (t) => {
  const { wss, ws, read } = await gateway(t);
  tick(wss, 1, 2);
  const answers = [1, 2];
  const started = ws.subscribe('a', { snapshot: () => snapshotAt(answers.shift()) });
  tick(wss, 3);
  await started;
  t.is(await read(), 'S2 3');
  await t.throwsAsync(ws.subscribe('a', { snapshot: () => snapshotAt(1) }), {
    code: 'WS_ERR_STALE_SNAPSHOT',
  });
});

test('subscribers share a call, also one that comes late, and again after a gap', async (t) => {
  const { wss, gaps, ...early } = await gateway(t);
  const [late, plain] = [await reader(t, wss), await reader(t, wss)];
  const { calls, snapshot, answer } = manual();
  plain.ws.subscribe('a');
  early.ws.subscribe('a', { snapshot });
  await until(() => calls.length);
  tick(wss, 11);
  late.ws.subscribe('a', { snapshot });
  tick(wss, 12);
  await answer(0, 10);
  await late.reads('S10 11 12');
  tick(wss, 1, 2);
  await answer(1, 1);
  for (const { reads } of [early, late]) await reads('S10 11 12 S1 2');
  t.deepEqual([calls.length, gaps, await plain.read()], [2, ['a'], '11 12 1 2']);
  t.like(wss.getStats(), { snapshots: 4, gaps: 1 });
});

test('a gap during a call brings another snapshot', async (t) => {
  const { wss, ws, reads } = await gateway(t);
  const { calls, snapshot, answer } = manual();
  tick(wss, 50);
  ws.subscribe('a', { snapshot });
  await until(() => calls.length);
  tick(wss, 1, 2);
  await answer(0, 50);
  await answer(1, 2);
  tick(wss, 3);
  await t.notThrowsAsync(reads('S50 S2 3'));
});

test('a first snapshot that fails rejects, and leaves nothing subscribed', async (t) => {
  const { wss, ws, read } = await gateway(t);
  const error = new Error('down');
  const invalid = { code: 'WS_ERR_INVALID_ARGUMENT' };
  const throwing = () => {
    throw error;
  };
  for (const [snapshot, expected] of [
    [throwing, { is: error }],
    [() => Promise.reject(error), { is: error }],
    [() => undefined, invalid],
    [async () => ({ data: {} }), invalid],
    [() => ({ data: '', seq: '1' }), invalid],
  ]) {
    const started = ws.subscribe('a', { snapshot });
    wss.publish('a', 'lost');
    await t.throwsAsync(started, expected);
    t.deepEqual(wss.getTopics(), []);
  }
  t.is(await read(), '');
});

test('a later snapshot that fails closes only its subscribers, with 1011', async (t) => {
  const { wss, ws, client, texts } = await gateway(t);
  const other = await reader(t, wss);
  const [feed, answers] = [source(5), [snapshotAt(5)]];
  await ws.subscribe('a', { snapshot: () => answers.shift() });
  await other.ws.subscribe('a', { snapshot: feed.snapshot });
  feed.tick(wss, 6, 1);
  t.deepEqual([(await next(client, 'close'))[0], texts], [1011, ['S5', '6']]);
  await other.reads('S5 6 S1');
});

onBothTransports('leaving midway resolves, and nothing of the topic follows', async (t) => {
  const { wss, ...leaving } = await gateway(t);
  const [closing, staying] = [await reader(t, wss), await reader(t, wss)];
  const { snapshot, answer } = manual();
  const started = [leaving, closing, staying].map(({ ws }) => ws.subscribe('a', { snapshot }));
  tick(wss, 2);
  leaving.ws.unsubscribe('a');
  closing.ws.terminate();
  t.deepEqual(await Promise.all(started.slice(0, 2)), [{ resumed: false }, { resumed: false }]);
  t.deepEqual(await closing.ws.subscribe('a', { snapshot }), { resumed: false });
  await answer(0, 1);
  await started[2];
  t.deepEqual([await leaving.read(), await staying.read()], ['', 'S1 2']);
});

test('a snapshot function may publish, subscribe and close', async (t) => {
  const { wss, ws, reads } = await gateway(t);
  const [joiner, closed] = [await reader(t, wss), await reader(t, wss)];
  const snapshot = () => {
    tick(wss, 2);
    joiner.ws.subscribe('a', { snapshot });
    closed.ws.subscribe('a', { snapshot });
    closed.ws.close();
    return snapshotAt(1);
  };
  await ws.subscribe('a', { snapshot });
  await Promise.all([reads('S1 2'), joiner.reads('S1 2')]);
  t.deepEqual([closed.texts, wss.subscriberCount('a')], [[], 2]);
});

test('waiting publishes of all topics count toward one limit', async (t) => {
  const { wss, ws } = await gateway(t, { backpressure: { limit: 10_000 } });
  const failed = next(ws, 'error');
  for (const topic of 'ab') ws.subscribe(topic, { snapshot: manual().snapshot });
  wss.publish('a', Buffer.alloc(6000));
  t.is(ws.readyState, ws.OPEN);
  wss.publish('b', Buffer.alloc(6000));
  t.is((await failed)[0].code, 'WS_ERR_BACKPRESSURE_LIMIT');
});

test('a drop among waiting publishes brings another snapshot', async (t) => {
  const { wss, ws, reads } = await gateway(t, { backpressure: { limit: 200, onLimit: 'drop' } });
  const dropped = collect(ws, 'dropped', (what) => what);
  const { calls, snapshot, answer } = manual();
  ws.subscribe('a', { snapshot });
  await until(() => calls.length);
  tick(wss, 1, 2, 3, 4, 5);
  await answer(0, 0);
  await answer(1, 5);
  tick(wss, 6);
  await reads('S0 S5 6');
  t.deepEqual(dropped, [{ topic: 'a', bytes: 1 }]);
});

onBothTransports('after a drop, a slow reader gets a snapshot once it has caught up', async (t) => {
  const backpressure = { limit: 2 ** 20, onLimit: 'drop' };
  const { wss, ws, client, texts } = await gateway(t, { backpressure });
  const feed = source();
  await ws.subscribe('a', { snapshot: feed.snapshot });
  client.pause();
  const filler = await congest(ws);
  feed.tick(wss, 1);
  wss.publish('a', Buffer.alloc(2 ** 20), { seq: 2 });
  feed.tick(wss, 3, 4);
  client.resume();
  await until(() => texts.includes('S4'));
  feed.tick(wss, 5);
  await until(() => texts.includes('5'));
  t.deepEqual([texts[0], ...texts.slice(1 + filler)], ['S0', '1', 'S4', '5']);
});

test('conflation is no gap', async (t) => {
  const { wss, ws, client, texts, gaps } = await gateway(t);
  await ws.subscribe('a', { snapshot: () => snapshotAt(0) });
  client.pause();
  const filler = await congest(ws);
  for (let seq = 1; seq <= 50; seq++) wss.publish('a', `${seq}`, { seq, conflate: 'k' });
  client.resume();
  await until(() => texts.includes('50'));
  t.deepEqual([texts.slice(1 + filler), gaps, wss.getStats().snapshots], [['50'], [], 1]);
});
