// Feeds across processes, over a broker in memory.

import { setImmediate as turn } from 'node:timers/promises';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { collect, sleep, until } from '../support/harness.mjs';
import { hex } from '../support/wire.mjs';
import { Broker } from './support/broker.mjs';
import { gateway, manual, reader, source, tick } from './support/feed.mjs';

function publisher(t, broker) {
  const wss = new WebSocketServer({ noServer: true, backplane: broker.backplane() });
  t.teardown(() => wss.shutdown());
  return wss;
}

/** A publisher, and a gateway whose client has a snapshot at `seq`. */
async function service(t, seq = 0) {
  const broker = new Broker();
  const upstream = publisher(t, broker);
  const backplane = broker.backplane();
  const near = await gateway(t, { backplane, history: true });
  const feed = source(seq);
  await near.ws.subscribe('a', { snapshot: feed.snapshot });
  const lose = async (...numbers) => {
    broker.loses = () => true;
    feed.tick(upstream, ...numbers);
    await turn();
    broker.loses = () => false;
  };
  return { ...near, broker, backplane, upstream, feed, lose };
}

test('numbers that skip, and quiet spells, are no gap', async (t) => {
  const { broker, upstream, feed, reads, read, gaps } = await service(t);
  feed.tick(upstream, 10, 20n);
  await until(() => broker.packets.length >= 3);
  feed.tick(upstream, 35);
  await reads('S0 10 20 35');
  t.deepEqual([await read(), gaps], ['S0 10 20 35', []]);
});

for (const [which, heard] of [
  ['first', []],
  ['later', [1]],
]) {
  const start = ['S0', ...heard].join(' ');

  test(`a ${which} lost packet is revealed by the next`, async (t) => {
    const { upstream, feed, lose, reads, gaps } = await service(t);
    feed.tick(upstream, ...heard);
    await reads(start);
    await lose(2);
    feed.tick(upstream, 3);
    await reads(`${start} S3`);
    t.deepEqual(gaps, ['a']);
  });

  test(`a ${which} lost packet is noticed when nothing follows it`, async (t) => {
    const { upstream, feed, lose, reads, gaps } = await service(t);
    feed.tick(upstream, ...heard);
    await reads(start);
    await lose(2);
    await reads(`${start} S2`);
    feed.tick(upstream, 3);
    await reads(`${start} S2 3`);
    t.deepEqual(gaps, ['a']);
  });

  test(`a ${which} lost packet is noticed when another publisher takes over`, async (t) => {
    const { broker, upstream, feed, lose, reads } = await service(t);
    feed.tick(upstream, ...heard);
    await reads(start);
    await lose(2);
    broker.members.delete(upstream.options.backplane);
    feed.tick(publisher(t, broker), 3);
    await t.notThrowsAsync(reads(`${start} S3`));
  });
}

test('a publisher that dies before it confirms its last message leaves a gap', async (t) => {
  const { broker, upstream, feed, reads, gaps } = await service(t);
  feed.tick(upstream, 1);
  await turn();
  broker.members.delete(upstream.options.backplane);
  feed.tick(upstream, 2);
  await reads('S0 1 S2');
  t.deepEqual(gaps, ['a']);
});

test('a publisher that goes on with the next number leaves no gap', async (t) => {
  const { broker, upstream, feed, reads, gaps } = await service(t);
  feed.tick(upstream, 1);
  await upstream.shutdown();
  feed.tick(publisher(t, broker), 2);
  await reads('S0 1 2');
  t.deepEqual(gaps, []);
});

test('a new run is a gap, even if its start is lost and its numbers line up', async (t) => {
  const { upstream, feed, lose, reads } = await service(t);
  feed.tick(upstream, 1, 2);
  await reads('S0 1 2');
  await lose(1, 2);
  feed.tick(upstream, 3);
  await t.notThrowsAsync(reads('S0 1 2 S3'));
});

test('a restarted publisher is not hidden by a snapshot of the run before', async (t) => {
  const { broker, feed, reads } = await service(t, 100);
  feed.tick(publisher(t, broker), 1);
  await t.notThrowsAsync(reads('S100 S1'));
});

test('a snapshot of a run that has not arrived is not followed by the old history', async (t) => {
  const { wss, upstream, feed, reads } = await service(t);
  feed.tick(upstream, 1, 2, 3);
  await reads('S0 1 2 3');
  const [early, cached] = [await reader(t, wss), await reader(t, wss)];
  await cached.ws.subscribe('a', { snapshot: source(1).snapshot });
  t.is(await cached.read(), 'S1 2 3');

  feed.tick(upstream, 1);
  await early.ws.subscribe('a', { snapshot: feed.snapshot });
  t.is(await early.read(), 'S1');
});

test('an outage is a gap, and breaks history', async (t) => {
  const { wss, backplane, upstream, feed, reads, gaps } = await service(t);
  feed.tick(upstream, 1, 2);
  await reads('S0 1 2');
  backplane.listener.down(new Error('gone'));
  backplane.listener.up();
  await reads('S0 1 2 S2');
  t.deepEqual(gaps, ['a']);
  t.deepEqual(await (await reader(t, wss)).ws.subscribe('a', { after: 1 }), { resumed: false });
});

test('only a topic that is followed keeps what other processes publish', async (t) => {
  const { wss, ws, backplane, upstream, feed, reads } = await service(t);
  const heard = [];
  const stop = wss.follow('a', ({ seq }) => heard.push(seq));
  ws.unsubscribe('a');
  feed.tick(upstream, 1, 2);
  for (const key of 'xy') upstream.publish('a', key, { retain: true, conflate: key });
  upstream.forget('a', 'x');
  tick(upstream, 3);
  await until(() => heard.includes(3));
  await ws.subscribe('a', { after: 1 });
  await ws.subscribe('a', { snapshot: true });
  await reads('S0 2 3 y');

  stop();
  ws.unsubscribe('a');
  t.deepEqual([[...backplane.channels], wss.getStats().historyBytes], [['all'], 0]);
  t.deepEqual(await ws.subscribe('a', { after: 3 }), { resumed: false });
});

test('a follower hears of a lost first packet, and not of what came before it began', async (t) => {
  const broker = new Broker();
  const upstream = publisher(t, broker);
  const [early, late] = [publisher(t, broker), publisher(t, broker)];
  const gaps = [early, late].map((wss) => collect(wss, 'gap'));
  const heard = [];
  early.follow('a');
  broker.loses = () => true;
  tick(upstream, 1);
  await turn();
  broker.loses = () => false;
  // The age of a message is known only to within the time that a packet takes.
  await sleep(2000);
  late.follow('a', ({ seq }) => heard.push(seq));
  tick(upstream, 2);
  await until(() => heard.length);
  t.deepEqual(gaps, [['a'], []]);
});

test('a snapshot is asked for only once the broker has confirmed', async (t) => {
  const confirmations = manual();
  const backplane = Object.assign(new Broker().backplane(), { subscribe: confirmations.snapshot });
  const { wss, ws, read } = await gateway(t, { backplane });
  const { calls, snapshot, answer } = manual();
  const started = ws.subscribe('a', { snapshot });
  tick(wss, 5);
  t.deepEqual([await read(), calls.length], ['', 0]);
  confirmations.calls[1].resolve();
  await answer(0, 4);
  await started;
  t.is(await read(), 'S4 5');
});

test('a topic that the broker refuses fails alone, and can be tried again', async (t) => {
  const cause = new Error('NOPERM');
  let isAllowed = false;
  const subscribe = async (channel) => {
    if (channel === 'topic:a' && !isAllowed) throw cause;
  };
  const backplane = Object.assign(new Broker().backplane(), { subscribe });
  const { wss, ws, gaps } = await gateway(t, { backplane });
  const errors = collect(wss, 'backplaneError', (error) => error);
  const expected = { code: 'WS_ERR_BACKPLANE_REFUSED', topic: 'a', cause };
  wss.follow('a');
  for (const options of [{}, { snapshot: true }]) {
    t.like(await t.throwsAsync(ws.subscribe('a', options)), expected);
    await ws.subscribe('b', options);
    t.deepEqual(ws.getTopics(), ['b']);
  }
  backplane.listener.refused('topic:a', cause);
  isAllowed = true;
  await ws.subscribe('a', {});
  backplane.listener.restored('topic:a');
  await until(() => errors.length && gaps.length);
  t.like(errors[0], expected);
  t.deepEqual(gaps, ['a']);
});

/** Processes of different releases share a broker, so these bytes must always be understood. */
const VERSION_2 = hex(
  `4d52 02 ${'ab'.repeat(12)} 00000002 6100
  1e 00000002 6b00 00000018 ${'00'.repeat(20)} 2031326e 00000002 6869
  30 00000018 ${'00'.repeat(20)} 31326e20 00000000
  44 00000002 6a00 00000000`.replaceAll('\n', ''),
);

test('only the new options make a version 2 packet, and a damaged one is ignored', async (t) => {
  const { wss, broker, backplane, upstream, reads } = await service(t, 11);
  upstream.publish('b', 'old', { conflate: 'k' });
  upstream.publish('b', 'new', { seq: 1 });
  upstream.publish('b', 'old', { retain: false, seq: null });
  await turn();
  t.deepEqual(
    broker.packets.slice(0, 3).map((packet) => packet[2]),
    [1, 2, 1],
  );

  const heard = [];
  wss.follow('a', ({ seq }) => heard.push(seq));
  const withLetter = Buffer.from(VERSION_2).fill('x', 53, 54);
  const cut = [23, 30, 45, 60, 70, 97].map((end) => VERSION_2.subarray(0, end));
  for (const packet of [withLetter, ...cut, VERSION_2]) backplane.listener.packet(packet);
  await reads('S11 hi');
  t.deepEqual(heard, [12n]);
});
