/** Whether heavy work leaves the event loop free, as the loop and another connection see it. */
import type { Contender, Figures, Sample, Settings, Workload } from '../model.js';
import type { Child } from '../processes/child.js';
import { runLoad, startLoad } from '../processes/load.js';
import { startServer } from '../processes/server.js';
import { BUILDS, eachAfresh, WS_API } from './entrants.js';
import { absolute } from './targets.js';
import { echoing, fanning, type Setup } from './timed.js';

async function watch(contender: Contender, setup: Setup, settings: Settings): Promise<Sample> {
  const server = await startServer(contender, setup.server, settings);
  let probe: Child;
  let figures: Figures = {};
  async function start(): Promise<void> {
    await server.ask('watchLoop');
    probe = startLoad('probe', server.load);
    await probe.expect('checkpoint');
  }
  async function end(): Promise<void> {
    probe.send('continue');
    const [pings, loop] = await Promise.all([probe.expect('result'), server.ask('loopDelay')]);
    figures = { ...loop, pingP99: pings.figures.p99, pingMax: pings.figures.max };
  }
  await runLoad(setup.job, { ...server.load, ...setup.load }, { start, end });
  return { figures };
}

function loopDelay(name: string, what: string, contenders: Contender[], setup: Setup): Workload {
  return {
    name: `delay-${name}`,
    what,
    entrants: eachAfresh(contenders, (contender, settings) => watch(contender, setup, settings)),
    metrics: ['loopP99', 'loopMax', 'pingP99', 'pingMax'],
    targets: [
      absolute('at most', 'loopP99', { floor: 10 }),
      absolute('at most', 'loopMax', { floor: 100 }),
      absolute('at most', 'pingMax', { floor: 100 }),
    ],
    rounds: 1,
  };
}

const HUGE = { connections: 1, count: 1, payload: 'ticks', size: 64 * 2 ** 20 } as const;
const CROWD = { connections: 10_000, count: 10 };

export const LOOP_DELAY: Workload[] = [
  loopDelay('message', 'One connection echoes a compressed message of 64 MiB', WS_API, {
    ...echoing({ deflate: true }, HUGE),
    job: 'echo-counted',
  }),
  loopDelay('fan', 'Single ticks published to 10,000 subscribers', WS_API, {
    ...fanning({}, { ...CROWD, burst: 1 }),
    job: 'fan-counted',
  }),
  // ws would need 3 GB, and about 20 seconds for each burst.
  loopDelay('fan-deflate', 'The same with deflate, 20 ticks per write', BUILDS, {
    ...fanning({ deflate: true }, CROWD),
    job: 'fan-counted',
  }),
  loopDelay(
    'replay',
    '5,000 compressed clients resume at once, each up to 200 ticks behind',
    ['millrace'],
    {
      job: 'resume',
      server: { mode: 'publish', deflate: true, options: { history: { messages: 1000 } } },
      load: { connections: 5000, count: 200, inflateAll: true },
    },
  ),
];
