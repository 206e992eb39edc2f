import type { Contender, Row, Workload } from '../model.js';
import type { LoadOptions } from '../processes/load.js';
import { BUILDS, each, LIBRARIES, WITH_BARE, WS_API } from './entrants.js';
import { faster, wire } from './targets.js';
import { fanning, QUICK_ROUNDS, RATES, startTimed, timed } from './timed.js';

const DEFLATE = { deflate: true };

const GROWTH: Record<string, LoadOptions> = {
  '100 subscribers': { connections: 100 },
  '1,000 subscribers': { connections: 1000 },
  '10,000 subscribers': { connections: 10_000 },
  '100,000 topics': { connections: 1000, privateTopics: 100 },
};

function costSpread(rows: Row[], subject: Contender): number {
  const rates = rows
    .filter(({ contender }) => contender === subject)
    .map(({ figures }) => figures.rate ?? Number.NaN);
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
    targets: [faster('best', 7, 12), wire(1.35, 1.15)],
    charted: true,
  },
  {
    name: 'fan-mixed',
    what: 'Deflate, 4 of 20 topics each, 100 ticks per write',
    ...timed(LIBRARIES, fanning(DEFLATE, { topics: 20, topicsEach: 4, burst: 100 })),
    targets: [faster('best', 5, 10), wire(1.45, 1.2)],
  },
  {
    name: 'fan-tls',
    what: 'fan-deflate over TLS',
    ...timed(LIBRARIES, fanning({ ...DEFLATE, tls: true })),
    targets: [faster('best', 6, 10), faster('ws', 20)],
    charted: true,
  },
  {
    name: 'fan-single-tls',
    what: 'fan-single over TLS',
    ...timed(LIBRARIES, fanning({ tls: true }, { burst: 1 })),
    targets: [faster('best', 0.95, 1.15)],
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
    rounds: 3,
  },
  {
    name: 'loop-deflate',
    what: 'loop-burst with deflate',
    ...timed(WS_API, fanning({ mode: 'loop', deflate: true })),
    targets: [faster('ws', 8, 25)],
    rounds: 3,
  },
  {
    name: 'loop-strings',
    what: 'loop-burst, sending strings',
    ...timed(WS_API, fanning({ mode: 'loop', strings: true })),
    targets: [faster('ws', 10, 20)],
    rounds: 3,
  },
  {
    name: 'growth',
    what: 'fan-deflate with more subscribers, and with 100 private topics for each of 1,000',
    entrants: Object.entries(GROWTH).flatMap(([variant, load]) =>
      each(BUILDS, (it, settings) => startTimed(it, fanning(DEFLATE, load), settings), variant),
    ),
    metrics: RATES,
    rounds: 3,
    quickRounds: QUICK_ROUNDS,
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
