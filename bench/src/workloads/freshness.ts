/** How old a slow reader's ticks get. The generator fails the run if a fast one misses any. */
import type { Contender, Sample, Settings, Workload } from '../model.js';
import { Child } from '../processes/child.js';
import { runLoad } from '../processes/load.js';
import { CPUS } from '../processes/proc.js';
import { nodeProgram } from '../processes/program.js';
import { startServer } from '../processes/server.js';
import type { ProxyConfig } from '../programs/proxy.js';
import { BUILDS, eachAfresh } from './entrants.js';
import { absolute } from './targets.js';

const LOAD = { rate: 5000, readerRate: 800, topics: 50, sleeps: true };
/** Without conflation, the reader's ticks would by then be more than twice as old as is allowed. */
const LEAST_SECONDS = 8;

const ROUTES = ['direct', 'over TLS', 'behind nginx'] as const;
const CASES = ROUTES.flatMap((route) =>
  [false, true].map((deflate) => ({
    route,
    deflate,
    variant: `${deflate ? 'compressed' : 'plain'}, ${route}`,
  })),
);

async function run(
  contender: Contender,
  { route, deflate }: (typeof CASES)[number],
  settings: Settings,
): Promise<Sample> {
  const options = { backpressure: { maxLag: 250 } };
  const tls = route === 'over TLS';
  const { load } = await startServer(
    contender,
    { mode: 'publish', conflate: true, deflate, tls, options },
    settings,
  );
  const port = route === 'behind nginx' ? await startProxy(load.port as number) : load.port;
  const seconds = Math.max(settings.seconds, LEAST_SECONDS);
  return { figures: await runLoad('freshness', { ...load, ...LOAD, port, seconds }) };
}

async function startProxy(upstream: number): Promise<number> {
  const config: ProxyConfig = { upstream };
  return (await new Child(CPUS.load, nodeProgram('proxy', config)).expect('listening')).port;
}

export const FRESHNESS: Workload[] = [
  {
    name: 'fresh',
    what: 'The age of ticks at a reader that takes 800 of 5,000 a second, with maxLag: 250',
    entrants: CASES.flatMap((it) =>
      eachAfresh(BUILDS, (contender, settings) => run(contender, it, settings), it.variant),
    ),
    metrics: ['max', 'p50', 'wallRate'],
    targets: CASES.map(({ variant }) => absolute('at most', 'max', { floor: 3000 }, variant)),
    rounds: 1,
  },
];
