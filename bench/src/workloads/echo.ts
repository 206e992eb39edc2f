import type { Workload } from '../model.js';
import { each, LIBRARIES, WITH_BARE } from './entrants.js';
import { faster, wire } from './targets.js';
import { echoing, RATE_ROUNDS, startTimed, timed } from './timed.js';

function connecting(name: string, what: string, orderly: boolean): Workload {
  const load = { connections: 100, orderly };
  return {
    name,
    what,
    entrants: each(LIBRARIES, (contender, settings) => {
      // Code that runs once for each connection takes this much longer to be optimized.
      const longer = { ...settings, warmUp: 3 * settings.warmUp };
      return startTimed(contender, { job: 'connect', server: { mode: 'echo' }, load }, longer);
    }),
    rounds: 2 * RATE_ROUNDS - 1,
    metrics: ['rate', 'wallRate', 'busy'],
    targets: [faster('ws', 1)],
  };
}

export const ECHO: Workload[] = [
  {
    name: 'echo-small',
    what: '200 connections, 1 tick in flight each',
    ...timed(WITH_BARE, echoing({})),
    targets: [faster('best', 0.85, 1.05)],
    charted: true,
  },
  {
    name: 'echo-burst',
    what: '200 connections, 16 ticks per write',
    ...timed(WITH_BARE, echoing({}, { burst: 16 })),
    targets: [faster('best', 0.85, 1.2)],
    charted: true,
  },
  {
    name: 'echo-16k',
    what: '200 connections, 16 KiB of text',
    ...timed(WITH_BARE, echoing({}, { payload: 'ticks', size: 16 * 1024 })),
    targets: [faster('best', 1, 1.25)],
    charted: true,
  },
  {
    name: 'echo-deflate',
    what: 'echo-small with deflate',
    ...timed(LIBRARIES, echoing({ deflate: true })),
    targets: [faster('best', 0.9, 1.5), wire(1.35, 1.15)],
    charted: true,
  },
  {
    name: 'echo-strings',
    what: 'echo-small, sending strings',
    ...timed(LIBRARIES, echoing({ strings: true })),
    targets: [faster('best', 0.85, 1.05)],
  },
  connecting('connect', 'Connections opened, closed and reset, 100 at a time', false),
  connecting('connect-orderly', 'connect, ending with FIN', true),
];
