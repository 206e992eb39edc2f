// `previous` and `resync` across processes, over a broker in memory.

import { setImmediate as turn } from 'node:timers/promises';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { sleep, until } from '../support/harness.mjs';
import { hex } from '../support/wire.mjs';
import { Broker } from './support/broker.mjs';
import { causes, chain, gateway, source, tick } from './support/feed.mjs';

/** Two publishers that do not hear the topic, and a gateway whose client has a snapshot at 0. */
async function service(t, reorderTimeout = 600_000) {
  const broker = new Broker();
  const [one, two] = [1, 2].map(
    () => new WebSocketServer({ noServer: true, backplane: broker.backplane() }),
  );
  t.teardown(() => Promise.all([one.shutdown(), two.shutdown()]));
  const near = await gateway(t, { backplane: broker.backplane(), reorderTimeout });
  const feed = source();
  await near.ws.subscribe('a', { snapshot: feed.snapshot });
  const gaps = causes(near.wss);
  async function lose(action) {
    broker.loses = () => true;
    action();
    await turn();
    broker.loses = () => false;
  }
  const reasons = () => gaps.map(({ reason }) => reason);
  const kill = (wss) => broker.members.delete(wss.options.backplane);
  return { ...near, broker, one, two, feed, lose, kill, reasons };
}

test('two publishers fill in for each other, and the death of one is no gap', async (t) => {
  const { one, two, kill, reads, read, reasons } = await service(t);
  chain(one, 1, 3, 5);
  chain(two, 1, 2, 4);
  await reads('S0 1 2 3 4 5');
  chain(one, 6);
  await reads('S0 1 2 3 4 5 6');
  kill(one);
  // Longer than the silence that is a gap when there is one publisher.
  await sleep(3300);
  chain(two, 6, 7);
  await reads('S0 1 2 3 4 5 6 7');
  t.deepEqual([await read(), reasons()], ['S0 1 2 3 4 5 6 7', []]);
});

test('the death of the only publisher is a gap', async (t) => {
  const { one, feed, kill, reads, reasons } = await service(t);
  chain(one, 1);
  await reads('S0 1');
  kill(one);
  feed.seq = 2;
  await reads('S0 1 S2');
  t.deepEqual(reasons(), ['silence']);
});

test('what comes too late for its publisher is relayed, and a plain repeat is not', async (t) => {
  const { wss, one, reads, reasons } = await service(t);
  chain(one, 1, 1, 3, 3, 2, 4, 4);
  await reads('S0 1 2 3 4');
  t.deepEqual([wss.getStats().duplicates, reasons()], [0, []]);
});

test('a lost last message is noticed by its beacon', async (t) => {
  const { one, feed, lose, reads, reasons } = await service(t, 10);
  chain(one, 1);
  await reads('S0 1');
  feed.seq = 2;
  await lose(() => chain(one, 2));
  await reads('S0 1 S2');
  chain(one, 3);
  await reads('S0 1 S2 3');
  t.deepEqual(reasons(), ['lost']);
});

test('a lost message with `previous` is noticed by one without', async (t) => {
  const { one, feed, lose, reads } = await service(t);
  tick(one, 1);
  chain(one, 2);
  tick(one, 5);
  await reads('S0 1 2 5');
  await lose(() => chain(one, 6));
  feed.tick(one, 7);
  await t.notThrowsAsync(reads('S0 1 2 5 S7'));
});

for (const publish of [chain, tick]) {
  test(`resync is one gap in every process, wherever it is called (${publish.name})`, async (t) => {
    const { wss, one, two, reads, read, reasons } = await service(t);
    const upstream = causes(one);
    let expected = 'S0';
    for (const [count, caller] of [wss, one, two].entries()) {
      publish(one, 1, 2);
      await reads(`${expected} 1 2`);
      caller.resync('a');
      expected += ' 1 2 S0';
      await Promise.all([reads(expected), until(() => upstream.length > count)]);
    }
    // By now its beacons have repeated it.
    await sleep(600);
    t.deepEqual([await read(), reasons(), upstream.length], [expected, Array(3).fill('resync'), 3]);
  });

  test(`a lost resync is noticed, whether or not a message follows (${publish.name})`, async (t) => {
    const { one, feed, lose, reads, reasons } = await service(t);
    publish(one, 1, 2);
    await reads('S0 1 2');
    await lose(() => one.resync('a'));
    await reads('S0 1 2 S0');
    publish(one, 1);
    await reads('S0 1 2 S0 1');
    await lose(() => one.resync('a'));
    feed.seq = 2;
    publish(one, 2);
    await reads('S0 1 2 S0 1 S2');
    t.deepEqual(reasons(), ['resync', 'resync']);
  });
}

test("the beacon of a publisher that missed a resync does not bring back the old run's number", async (t) => {
  const { broker, one, two, reads, reasons } = await service(t, 0);
  chain(two, 1, 2, 3);
  await reads('S0 1 2 3');
  broker.loses = (_, member) => member === two.options.backplane;
  one.resync('a');
  await sleep(400);
  chain(one, 1);
  await reads('S0 1 2 3 S0 1');
  t.deepEqual(reasons(), ['resync']);
});

/** A message 12n after 10, a beacon at 12n, and a resync. These bytes must always be understood. */
const VERSION_3 = hex(
  `4d52 03 ${'ab'.repeat(12)} 00000002 6100
  92 0000001a ${'00'.repeat(20)} 2031326e2030 00000002 6869
  b0 00000018 ${'00'.repeat(20)} 31326e20 00000000
  d0 00000015 80000001 ${'00'.repeat(16)} 20 00000000`.replaceAll('\n', ''),
);

test('only `previous` and resync make a version 3 packet', async (t) => {
  const { wss, broker, one, reads, reasons } = await service(t);
  one.publish('b', 'x', { seq: 1, previous: 0 });
  one.publish('b', 'x', { seq: 2 });
  one.resync('b');
  one.publish('b', 'x', { seq: 1 });
  await turn();
  t.is(
    broker.packets
      .slice(0, 4)
      .map((packet) => packet[2])
      .join(),
    '3,2,3,2',
  );
  wss.options.backplane.listener.packet(VERSION_3);
  await reads('S0 hi S0');
  t.deepEqual(reasons(), ['resync']);
});
