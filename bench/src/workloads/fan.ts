import type { Entrant, Row, Workload } from '../model.js';
import type { LoadOptions } from '../processes/load.js';
import { each, LIBRARIES, WITH_BARE, WS_API } from './entrants.js';
import { faster, lower, wire } from './targets.js';
import { fanning, RATE_ROUNDS, RATES, startTimed, timed } from './timed.js';

const DEFLATE = { deflate: true };

/** Publishes per second. `ws`, the slowest, needs about half of a CPU for it. */
const LATENCY_RATE = 5;

const GROWTH: Record<string, LoadOptions> = {
  '100 subscribers': { connections: 100 },
  '1,000 subscribers': { connections: 1000 },
  '10,000 subscribers': { connections: 10_000 },
  '100,000 topics': { connections: 1000, privateTopics: 100 },
};

function costSpread(rows: Row[]): number {
  const rates = rows.map(({ figures }) => figures.rate ?? Number.NaN);
  return Math.max(...rates) / Math.min(...rates);
}

export const FAN: Workload[] = [
  {
    name: 'fan-single',
    what: '1,000 subscribers, 1 tick at a time',
    ...timed(WITH_BARE, fanning({}, { burst: 1 })),
    targets: [faster('best', 1, 1.1)],
    charted: true,
  },
  {
    name: 'fan-burst',
    what: '1,000 subscribers, 20 ticks per write',
    ...timed(WITH_BARE, fanning({})),
    targets: [faster('best', 1, 1.15)],
    charted: true,
  },
  {
    name: 'fan-deflate',
    what: 'fan-burst with deflate',
    ...timed(LIBRARIES, fanning(DEFLATE)),
    targets: [faster('best', 5, 10), wire(1.35, 1.15)],
    charted: true,
  },
  {
    name: 'fan-mixed',
    what: 'Deflate, 4 of 20 topics each, 100 ticks per write',
    ...timed(LIBRARIES, fanning(DEFLATE, { topics: 20, topicsEach: 4, burst: 100 })),
    targets: [faster('best', 5, 10), wire(1.45, 1.2)],
    charted: true,
  },
  {
    name: 'fan-tls',
    what: 'fan-deflate over TLS',
    ...timed(LIBRARIES, { ...fanning(DEFLATE), tls: true }),
    targets: [faster('ws', 20), faster('best', undefined, 3)],
  },
  {
    name: 'fan-strings',
    what: 'fan-burst, publishing strings',
    ...timed(LIBRARIES, fanning({ strings: true })),
    targets: [faster('best', 1, 1.15)],
  },
  {
    name: 'loop-burst',
    what: 'fan-burst as a ws program: send in a loop',
    ...timed(WS_API, fanning({ mode: 'loop' })),
    targets: [faster('ws', 10, 20)],
  },
  {
    name: 'loop-deflate',
    what: 'loop-burst with deflate',
    ...timed(WS_API, fanning({ mode: 'loop', deflate: true })),
    targets: [faster('ws', 8, 25)],
  },
  {
    name: 'loop-strings',
    what: 'loop-burst, sending strings',
    ...timed(WS_API, fanning({ mode: 'loop', strings: true })),
    targets: [faster('ws', 10, 20)],
  },
  {
    name: 'latency',
    what: `From publish to arrival, fan-deflate at ${LATENCY_RATE} ticks a second`,
    entrants: each(LIBRARIES, (contender, settings) => {
      const load = { burst: 1, rate: LATENCY_RATE, seconds: 10 * settings.seconds };
      return startTimed(contender, { ...fanning(DEFLATE, load), job: 'latency' }, settings);
    }),
    metrics: ['p99', 'p50', 'max'],
    targets: [lower('p99', 'ws', { floor: 1 }), lower('p99', 'best', { goal: 1 })],
  },
  {
    name: 'growth',
    what: 'fan-deflate with more subscribers, and with 100 private topics for each of 1,000',
    entrants: Object.entries(GROWTH).map(
      ([variant, load]): Entrant => ({
        contender: 'millrace',
        variant,
        start: (settings) => startTimed('millrace', fanning(DEFLATE, load), settings),
      }),
    ),
    metrics: RATES,
    rounds: RATE_ROUNDS,
    targets: [
      {
        what: 'Highest cost over lowest',
        bound: 'at most',
        unit: '×',
        floor: 2,
        value: costSpread,
      },
    ],
  },
];
