import type { Entrant, Workload } from '../model.js';
import { LIBRARIES, WITH_BARE, WS_API } from './entrants.js';
import { forEachShape, overShapes, type WriteStreams } from './shaped.js';
import { faster } from './targets.js';
import { echoing, RATES, rated, startTimed, timed } from './timed.js';

const LARGE = { payload: 'ticks', size: 16 * 1024 } as const;

function echoingFeed(write: WriteStreams): Entrant[] {
  return rated(LIBRARIES, (contender, settings) =>
    startTimed(contender, echoing({ deflate: true }, { file: write().file }), settings),
  ).entrants;
}

export const ECHO: Workload[] = [
  {
    name: 'echo-small',
    what: '200 connections, 1 tick in flight each',
    ...timed(WITH_BARE, echoing({})),
    targets: [faster('best', 0.95, 1.15)],
    charted: true,
  },
  {
    name: 'echo-burst',
    what: '200 connections, 16 ticks per write',
    ...timed(WITH_BARE, echoing({}, { burst: 16 })),
    targets: [faster('best', 0.95, 1.2)],
    charted: true,
  },
  {
    name: 'echo-16k',
    what: '200 connections, 16 KiB of text',
    ...timed(WITH_BARE, echoing({}, LARGE)),
    targets: [faster('best', 1, 1.25)],
    charted: true,
  },
  {
    name: 'echo-deflate',
    what: 'echo-small with deflate, over seven shapes of feed with 1 and 50 symbols',
    entrants: forEachShape(echoingFeed),
    metrics: RATES,
    targets: [
      ...overShapes('rate', 'best', { floor: 1.4, goal: 2 }, { floor: 1.1 }),
      ...overShapes('wire', 'ws', { floor: 1.1, goal: 1 }, { floor: 1.25, goal: 1.1 }),
    ],
    rounds: 3,
    quickRounds: 5,
    charted: true,
  },
  {
    name: 'echo-strings',
    what: 'echo-small, sending strings',
    ...timed(LIBRARIES, echoing({ strings: true })),
    targets: [faster('best', 0.85, 1.05)],
  },
  {
    name: 'echo-small-tls',
    what: 'echo-small over TLS',
    ...timed(LIBRARIES, echoing({ tls: true })),
    targets: [faster('best', 0.95, 1.15)],
    charted: true,
  },
  {
    name: 'echo-16k-tls',
    what: 'echo-16k over TLS',
    ...timed(LIBRARIES, echoing({ tls: true }, LARGE)),
    targets: [faster('best', 0.9, 1.15)],
  },
  {
    name: 'echo-small-https',
    what: "echo-small on Node's https server",
    ...timed(WS_API, echoing({ tls: true, nodeTls: true })),
    targets: [faster('ws', 1.1, 1.4)],
  },
];
