/** What a gateway does besides publishing: it relays, and it shuts down. */
import type { Contender, Figures, Sample, Settings, Workload } from '../model.js';
import { runLoad, startLoad } from '../processes/load.js';
import { startServer } from '../processes/server.js';
import { eachAfresh, WS_API } from './entrants.js';
import { absolute, faster } from './targets.js';
import { echoing, rated, startTimed } from './timed.js';

/** The upstream shares the generator's CPU. A message counts once for its way there and back. */
function relaying(burst: number): ReturnType<typeof rated> {
  return rated([...WS_API, 'bun'], async (contender, settings) => {
    const { port } = await startLoad('bare', {}).expect('listening');
    const setup = echoing({ upstream: `ws://127.0.0.1:${port}` }, { burst });
    return startTimed(contender, setup, settings);
  });
}

async function shutDown(contender: Contender, settings: Settings): Promise<Sample> {
  const server = await startServer(contender, { mode: 'echo' }, settings);
  let closed: Promise<Figures> | undefined;
  async function start(): Promise<void> {
    await server.ask('watchLoop');
    closed = server.ask('shutdown');
  }
  await runLoad('leave', { ...server.load, connections: 19_000 }, { start });
  await closed;
  return { figures: await server.ask('loopDelay') };
}

export const GATEWAY: Workload[] = [
  {
    name: 'relay',
    what: '200 clients, each with an upstream that echoes, 1 tick in flight each',
    ...relaying(1),
    targets: [faster('bun', 0.95, 1.3)],
  },
  {
    name: 'relay-burst',
    what: 'relay, 16 ticks per write',
    ...relaying(16),
    targets: [faster('bun', 4, 8)],
  },
  {
    name: 'delay-shutdown',
    what: 'The server closes 19,000 connections',
    entrants: eachAfresh(WS_API, shutDown),
    metrics: ['loopP99', 'loopMax'],
    targets: [absolute('at most', 'loopMax', { floor: 100, goal: 20 })],
    rounds: 1,
  },
];
