// The guarantee: whatever happens, no trader sees a silent gap, and every book ends as the source's.

import { setImmediate as turn } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { serve, sleep, until } from '../support/harness.mjs';
import { casesOf } from '../support/pace.mjs';
import { seeded } from '../support/random.mjs';
import { Exchange, serveBooks, Trader } from './support/book.mjs';
import { Broker } from './support/broker.mjs';

const TOPICS = ['A', 'B', 'C'];
const STEPS = 500;
const SEEDS = Number(process.env.MODEL_SEEDS ?? casesOf(3));

/** A snapshot service that is by turns instant, slow before or after it reads, and failing. */
function flakySnapshots(exchange, random, world) {
  const slowly = async (topic) => {
    if (random.chance(50)) await sleep(random.below(15));
    const snapshot = exchange.snapshot(topic);
    await sleep(random.below(15));
    if (!world.isCalm && random.chance(15)) throw new Error('The snapshot service is down');
    return snapshot;
  };
  return (topic) => (random.chance(30) ? exchange.snapshot(topic) : slowly(topic));
}

async function play(t, seed, { isRemote }) {
  const random = seeded(seed);
  const exchange = new Exchange(seed, { padding: 1500 });
  const world = { isCalm: false };
  const broker = new Broker();
  const snapshot = flakySnapshots(exchange, random, world);

  const gateways = [];
  for (const onLimit of isRemote ? ['drop', 'close'] : ['drop']) {
    const gateway = await serve(t, {
      backplane: isRemote && broker.backplane(),
      history: { messages: random.pick([10, 200]), bytes: 200_000 },
      backpressure: { limit: 12_000, highWaterMark: 2000, onLimit, maxLag: random.pick([0, 20]) },
      flushInterval: random.pick([0, 5]),
      perMessageDeflate: true,
    });
    serveBooks(gateway, snapshot);
    if (isRemote && random.chance(50)) gateway.follow('A');
    gateways.push(gateway);
  }
  const startPublisher = () =>
    new WebSocketServer({ noServer: true, backplane: broker.backplane() });
  let publisher = isRemote ? startPublisher() : gateways[0];
  t.teardown(() => publisher.shutdown({ timeout: 0 }));

  const traders = Array.from({ length: 6 }, (_, index) => {
    const options = { perMessageDeflate: index % 2 === 0 };
    return new Trader(() => random.pick(gateways).url, TOPICS, options);
  });
  t.teardown(() => traders.map((trader) => trader.stop()));

  function publish(topic) {
    const { data, seq } = exchange.next(topic);
    publisher.publish(topic, data, { seq: random.chance(20) ? BigInt(seq) : seq });
  }

  /** Publishes queue behind an unfinished message, as they do behind a reader that has stalled. */
  function stall() {
    const ws = random.pick([...random.pick(gateways).clients, undefined]);
    if (ws === undefined || ws.isStalled) return;
    ws.isStalled = true;
    async function* slowMessage() {
      yield '{"topic":"none","levels":';
      await sleep(random.below(60));
      yield '{}}';
    }
    const done = () => Object.assign(ws, { isStalled: false });
    ws.sendStream(slowMessage(), { binary: false }).then(done, done);
  }

  function renumber(topic) {
    // Only a number that does not rise shows a new run to a process that goes on publishing.
    const { run, seq } = exchange.book(topic);
    if (!isRemote && seq < 10) return;
    // Across processes, a number that two runs use can be taken for the wrong one's.
    exchange.restart(topic, isRemote ? -1e6 * (run + 1) : 0);
    publish(topic);
  }

  function restartPublisher(topic) {
    // A crash sends nothing more, where a clean stop does.
    if (random.chance(50)) broker.members.delete(publisher.options.backplane);
    publisher.shutdown();
    publisher = startPublisher();
    if (random.chance(50)) exchange.next(topic);
    for (const each of TOPICS) publish(each);
  }

  function outage() {
    const { backplane } = random.pick(gateways).options;
    if (!broker.members.delete(backplane)) return;
    backplane.listener.down(new Error('The broker is gone'));
    setTimeout(() => {
      broker.members.add(backplane);
      backplane.listener.up();
    }, random.below(30));
  }

  const actions = [
    [60, publish],
    [6, (topic) => Array.from({ length: 20 }, () => publish(topic))],
    [5, () => random.pick(traders).cut()],
    [5, (topic) => random.pick(traders).leave(topic)],
    [10, (topic) => random.pick(traders).watch(topic)],
    [4, stall],
    [1, renumber],
    [isRemote ? 1 : 0, restartPublisher],
    [isRemote ? 1 : 0, outage],
  ].flatMap(([weight, action]) => Array(weight).fill(action));

  broker.loses = () => random.chance(3);
  for (let step = 0; step < STEPS; step++) {
    random.pick(actions)(random.pick(TOPICS));
    if (random.chance(70)) await (random.chance(50) ? turn() : sleep(2));
  }

  world.isCalm = true;
  for (const trader of traders) for (const topic of TOPICS) trader.watch(topic);
  const isCurrent = (trader) =>
    TOPICS.every((topic) => isDeepStrictEqual(trader.book(topic), exchange.book(topic)));
  await until(() => traders.every(isCurrent) || traders.some(({ faults }) => faults.length));

  // The last packets before a quiet spell are lost, so no later message reveals it.
  broker.loses = () => true;
  for (const topic of TOPICS) publish(topic);
  await turn();
  broker.loses = () => false;
  await until(() => traders.every(isCurrent) || traders.some(({ faults }) => faults.length));

  t.deepEqual(
    traders.flatMap(({ faults }) => faults),
    [],
    `seed ${seed}`,
  );
  return gateways.map((gateway) => gateway.getStats());
}

for (const isRemote of [false, true]) {
  const where = isRemote ? 'over a backplane that loses packets' : 'in one process';
  test.serial(`books stay whole ${where}`, async (t) => {
    const stats = [];
    for (let seed = 1; seed <= SEEDS; seed++) stats.push(...(await play(t, seed, { isRemote })));
    // The faults must really have happened.
    for (const counter of ['gaps', 'snapshots', 'replays', 'dropped']) {
      const total = stats.reduce((sum, one) => sum + one[counter], 0);
      t.log(counter, total);
      t.true(total > 0, counter);
    }
  });
}
