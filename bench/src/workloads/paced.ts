/** Single ticks on a fixed schedule, as a real upstream sends them, to 1,000 compressed subscribers. */
import { formatNumber } from '../metrics.js';
import type { Contender, Round, Sample, Settings, Target, Workload } from '../model.js';
import type { ServerSetup } from '../processes/server.js';
import { figure, ratio } from '../ratios.js';
import { BUILDS, each, LIBRARIES, withoutUringToo } from './entrants.js';
import { absolute, lower } from './targets.js';
import { fanning, startTimed } from './timed.js';

/** `ws` needs about half of a CPU for five ticks a second, so it can run only `latency`. */
const FAST: Contender[] = [...BUILDS, 'uws', 'bun'];
const LATENCY_RATE = 5;
const PACED_RATE = 200;
export const BATCHED = 'flushInterval: 50';

/** The p99, in milliseconds, that a rate must keep to. */
const DEADLINE = 25;
const LOWEST_RATE = 10;
const STEP = 4;
/** This many halvings of a step leave the capacity known to within 19%. */
const HALVINGS = 3;

function startPaced(
  contender: Contender,
  rate: number,
  server: Partial<ServerSetup>,
  settings: Settings,
): ReturnType<typeof startTimed> {
  const setup = { ...fanning({ deflate: true, ...server }, { rate }), job: 'paced' } as const;
  // A shorter round would hold too few ticks, or too few intervals, for a percentile.
  return startTimed(contender, setup, { ...settings, seconds: Math.max(settings.seconds, 1) });
}

/** Raises the rate in steps until it fails, and then narrows the last step. */
async function findCapacity(round: (rate: number) => Promise<Sample>): Promise<Sample> {
  const tried: string[] = [];
  async function p99(rate: number): Promise<number> {
    const { p99 = Number.NaN } = (await round(rate)).figures;
    tried.push(`${formatNumber(rate)}: ${formatNumber(p99, ' ms')}`);
    return p99;
  }
  async function holds(rate: number): Promise<boolean> {
    const first = await p99(rate);
    // One stall of the machine can spoil a round, so a near miss has a second try.
    return first <= DEADLINE || (first < 3 * DEADLINE && (await p99(rate)) <= DEADLINE);
  }
  let [capacity, tooMany] = [0, LOWEST_RATE];
  while (await holds(tooMany)) [capacity, tooMany] = [tooMany, STEP * tooMany];
  for (let halving = 0; halving < HALVINGS && capacity > 0; halving++) {
    const between = Math.round(Math.sqrt(capacity * tooMany));
    if (await holds(between)) capacity = between;
    else tooMany = between;
  }
  return { figures: { capacity }, note: `The p99 at each rate: ${tried.join(', ')}.` };
}

const CAPACITY: Target = {
  what: 'Most ticks a second, against best',
  bound: 'at least',
  unit: '×',
  floor: 5,
  goal: 10,
  withoutUring: true,
  value(rows, subject) {
    const of = (contender: Contender): number => figure(rows, { contender }, 'capacity');
    // A peer that fails at the lowest rate is credited with it.
    return of(subject) / Math.max(of('uws'), of('bun'), LOWEST_RATE);
  },
};

function capacity(name: string, what: string, tls: boolean): Workload {
  async function start(contender: Contender, settings: Settings): Promise<Round> {
    const round = await startPaced(contender, PACED_RATE, { tls }, settings);
    return () => findCapacity(round);
  }
  const entrants = each(withoutUringToo(FAST), start);
  return { name, what, entrants, metrics: ['capacity'], targets: [CAPACITY], rounds: 1 };
}

export const PACED: Workload[] = [
  {
    name: 'latency',
    what: `1,000 compressed subscribers, ${LATENCY_RATE} ticks a second`,
    entrants: each(LIBRARIES, (it, settings) => startPaced(it, LATENCY_RATE, {}, settings)),
    metrics: ['p99', 'p50', 'max'],
    targets: [lower('p99', 'ws', { floor: 1 }), lower('p99', 'best', { goal: 1 })],
    rounds: 3,
  },
  {
    name: 'paced',
    what: `1,000 compressed subscribers, ${PACED_RATE} ticks a second`,
    entrants: [
      ...each(
        ['millrace'],
        (it, settings) => startPaced(it, PACED_RATE, { options: { flushInterval: 50 } }, settings),
        BATCHED,
      ),
      ...each(FAST, (it, settings) => startPaced(it, PACED_RATE, {}, settings)),
    ],
    metrics: ['busy', 'p50', 'p99'],
    targets: [
      {
        what: 'CPU use with flushInterval, against without',
        bound: 'at most',
        unit: '×',
        floor: 0.3,
        goal: 0.12,
        value: (rows, contender) =>
          ratio(rows, 'busy', { contender, variant: BATCHED }, { contender }),
      },
      absolute('at most', 'p99', { floor: 70 }, BATCHED),
    ],
  },
  capacity('capacity', `The most ticks a second with a p99 within ${DEADLINE} ms`, false),
  capacity('capacity-tls', 'capacity over TLS', true),
];
