// The order-book model across processes: the source and the traders are here, and the gateways apart.

import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { WebSocketServer } from 'millrace-ws';
import { Exchange, Trader } from '../../feeds/support/book.mjs';
import { Lines } from '../../feeds/support/lines.mjs';
import { until } from '../../interop/support/wait.mjs';
import { seeded } from '../../support/random.mjs';

export const GATEWAY = fileURLToPath(new URL('book-gateway.mjs', import.meta.url));
const TOPICS = ['A', 'B', 'C'];

function attend(child, exchange) {
  const gateway = { child, states: [], gaps: 0 };
  child.on('message', ({ topic, port, state, gap }) => {
    if (topic) child.send({ snapshot: exchange.snapshot(topic) }, () => {});
    if (port) gateway.url = `ws://127.0.0.1:${port}`;
    if (state) gateway.states.push(state);
    if (gap) gateway.gaps++;
  });
  return gateway;
}

/**
 * Runs a feed from a publisher on `backplane` through the `children`, which run GATEWAY, while
 * `fault` breaks something and mends it. No trader may see a silent gap, and each must catch up.
 */
export async function playBooks(t, backplane, children, fault) {
  const [exchange, random] = [new Exchange(17, { padding: 200 }), seeded(17)];
  const gateways = children.map((child) => attend(child, exchange));
  const wss = new WebSocketServer({ noServer: true, backplane });
  t.teardown(() => wss.shutdown());
  const publisher = { wss, states: [] };
  wss.on('backplane', (state) => publisher.states.push(state));
  const isUp = ({ states }) => states.at(-1) === 'up';
  await until(
    'all to be up',
    () => isUp(publisher) && gateways.every((one) => one.url && isUp(one)),
  );

  // The first two stay where they are, so that only their gateway can mend their books.
  const traders = [0, 1, 2, 3].map(
    (index) => new Trader(() => (gateways[index] ?? random.pick(gateways)).url, TOPICS),
  );
  t.teardown(() => traders.map((trader) => trader.stop()));

  let ticks = 0;
  function tick() {
    const topic = random.pick(TOPICS);
    const { data, seq } = exchange.next(topic);
    wss.publish(topic, data, { seq });
    if (++ticks % 40 === 0) random.pick(traders.slice(2)).cut();
  }

  async function whileTicking(action) {
    const ticker = setInterval(tick, 10);
    const [start, more] = [ticks, 30];
    try {
      await until('ticks', () => ticks > start + more);
      await action();
      const end = ticks;
      await until('more ticks', () => ticks > end + more);
    } finally {
      clearInterval(ticker);
    }
    const isCurrent = (trader) =>
      TOPICS.every((topic) => isDeepStrictEqual(trader.book(topic), exchange.book(topic)));
    const faults = () => traders.flatMap((trader) => trader.faults);
    await until('every book to be current', () => traders.every(isCurrent) || faults().length);
    t.deepEqual(faults(), []);
  }

  const gaps = () => gateways.reduce((sum, gateway) => sum + gateway.gaps, 0);
  await whileTicking(() => {});
  const gapsBefore = gaps();
  // The feed falls quiet soon after the repair, before the backplanes are up again.
  await whileTicking(() => fault({ publisher, gateways }));
  await until('the loss to be noticed', () => gaps() > gapsBefore);
  await until('all to be up again', () => [publisher, ...gateways].every(isUp));
  await whileTicking(() => {});
  t.deepEqual([traders[0].closeCodes, traders[1].closeCodes], [[], []]);
}

/**
 * Runs a feed over two faulty lines, each into a process of its own, and out through two gateways.
 * `start` takes an environment, and returns a process that runs GATEWAY.
 */
export async function playLines(t, start) {
  const lines = new Lines(23);
  const all = [1, 2, 3, 4].map(() => attend(start({ REORDER_TIMEOUT: '2000' }), lines));
  const [doomed, survivor, ...gateways] = all;
  await until('all to be up', () => all.every(({ url, states }) => url && states.includes('up')));
  for (const { child } of [doomed, survivor]) lines.add((delta) => child.send({ delta }, () => {}));
  const traders = gateways.map(({ url }) => new Trader(url, TOPICS));
  t.teardown(() => traders.map((trader) => trader.stop()));
  const catchUp = () => until('every book to be current', () => lines.areKnownTo(traders));
  await catchUp();

  await lines.run(300);
  lines.relyOn(1);
  await catchUp();
  const running = lines.run(200);
  setTimeout(() => process.kill(doomed.child.pid ?? doomed.child.process.pid, 'SIGKILL'), 50);
  await running;
  await catchUp();
  t.deepEqual(
    traders.map(({ faults, snapshots }, at) => [faults, snapshots, gateways[at].gaps]),
    traders.map(() => [[], TOPICS.length, 0]),
  );

  await lines.run(300, { isLossy: true });
  await catchUp();
  t.deepEqual(
    traders.flatMap(({ faults }) => faults),
    [],
  );
  t.true(gateways.every(({ gaps }) => gaps > 0));
}

export const goDown = (...servers) =>
  until('an outage', () => servers.every(({ states }) => states.includes('down')));
