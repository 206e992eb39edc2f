// The order-book model with a faulty upstream, over one line or two, and snapshots from a cache.

import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { serve, sleep, until } from '../support/harness.mjs';
import { casesOf } from '../support/pace.mjs';
import { seeded } from '../support/random.mjs';
import { serveBooks, Trader } from './support/book.mjs';
import { Broker } from './support/broker.mjs';
import { Lines, publisherOf, TOPICS } from './support/lines.mjs';

const SEEDS = Number(process.env.MODEL_SEEDS ?? casesOf(2));

async function start(t, seed, { count, isRemote, reorderTimeout }) {
  const [random, broker] = [seeded(seed), new Broker()];
  const lines = new Lines(seed, { reusesNumbers: !isRemote });
  const snapshot = async (topic) => sleep(random.below(5), lines.snapshot(topic));
  const gateways = [];
  while (gateways.length < (isRemote ? 2 : 1)) {
    const backplane = isRemote && broker.backplane();
    gateways.push(await serve(t, { backplane, reorderTimeout, history: random.chance(70) }));
    serveBooks(gateways.at(-1), snapshot);
  }
  // Across processes the first line has a process of its own, and the second ends in a gateway.
  const publisher = new WebSocketServer({ noServer: true, backplane: broker.backplane() });
  t.teardown(() => publisher.shutdown());
  const own = publisherOf(gateways[0]);
  lines.add(isRemote ? publisherOf(publisher) : own);
  if (count === 2) lines.add(own);

  const traders = [0, 1, 2, 3].map((at) => new Trader(gateways[at % gateways.length].url, TOPICS));
  t.teardown(() => traders.map((trader) => trader.stop()));
  async function check() {
    await until(() => lines.areKnownTo(traders));
    t.deepEqual(
      traders.flatMap(({ faults }) => faults),
      [],
      `seed ${seed}`,
    );
  }
  await check();
  const kill = () => {
    lines.relyOn(1);
    broker.members.delete(publisher.options.backplane);
  };
  const total = (counter) => gateways.reduce((sum, one) => sum + one.getStats()[counter], 0);
  return { random, broker, lines, gateways, traders, check, kill, total };
}

for (const isRemote of [false, true]) {
  for (const count of [1, 2]) {
    const where = `${count === 1 ? 'one line' : 'two lines'} ${isRemote ? 'across processes' : 'in one process'}`;

    test(`nobody notices the faults of ${where}, while no delta is lost`, async (t) => {
      for (let seed = 1; seed <= SEEDS; seed++) {
        const model = await start(t, seed, { count, isRemote, reorderTimeout: 600_000 });
        const { lines, traders, check, total } = model;
        const followed = [];
        model.gateways.at(-1).follow('A', ({ seq }) => followed.push(seq));
        await lines.run(300);
        await check();
        if (isRemote && count === 2) model.kill();
        await lines.run(100);
        await check();
        t.deepEqual([total('gaps'), ...traders.map((one) => one.snapshots)], [0, 3, 3, 3, 3]);
        t.true(followed.every((seq, at) => at === 0 || seq > followed[at - 1]));
        t.is(followed.at(-1), traders[0].book('A').seq);
        t.true(total('duplicates') > 0);
      }
    });

    test(`books stay whole through losses and restarts of ${where}`, async (t) => {
      for (let seed = 1; seed <= SEEDS; seed++) {
        const model = await start(t, seed, { count, isRemote, reorderTimeout: seed % 2 ? 15 : 0 });
        const { random, broker, lines, traders } = model;
        const eachStep = () => random.chance(4) && random.pick(traders).cut();
        broker.loses = () => random.chance(3);
        await lines.run(350, { isLossy: true, eachStep });
        if (isRemote && count === 2) model.kill();
        await lines.run(150, { isLossy: true, eachStep });
        await model.check();
        t.true(model.total('gaps') > 0);
      }
    });
  }
}
