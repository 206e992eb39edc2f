/** What the workloads that load a server for a set time have in common. */
import type { Contender, Round, Settings, Workload } from '../model.js';
import { type Job, type LoadOptions, makeFile, startLoad } from '../processes/load.js';
import { startServer } from '../processes/server.js';
import type { ServerConfig } from '../programs/servers/shared.js';
import { each } from './entrants.js';

export const RATES: Workload['metrics'] = ['rate', 'wallRate', 'busy', 'wire'];

/** A shared machine changes speed from second to second, so turns are short and many. */
export const RATE_ROUNDS = 41;

/** 1,000 subscribers to one topic, 20 ticks per write. */
export const AUDIENCE: LoadOptions = { connections: 1000, burst: 20, topics: 1, topicsEach: 1 };

export interface Setup {
  job: Job;
  server: ServerConfig;
  load: LoadOptions;
  tls?: boolean;
}

/** The server and its connections last through all rounds, so one long warm-up serves them all. */
export async function startTimed(
  contender: Contender,
  { job, server, load, tls }: Setup,
  settings: Settings,
): Promise<Round> {
  const certificate = tls ? await makeFile('certificate') : undefined;
  const started = await startServer(contender, { ...server, certificate }, settings);
  const generator = startLoad(job, { ...started.load, ...load });
  return async () => {
    await generator.expect('checkpoint');
    generator.send('continue');
    return generator.expect('result');
  };
}

export function timed(
  contenders: Contender[],
  setup: Setup,
): Pick<Workload, 'entrants' | 'metrics' | 'rounds'> {
  return {
    entrants: each(contenders, (it, settings) => startTimed(it, setup, settings)),
    metrics: RATES,
    rounds: RATE_ROUNDS,
  };
}

export function echoing(server: Partial<ServerConfig>, load: LoadOptions = {}): Setup {
  return {
    job: 'echo',
    server: { mode: 'echo', ...server },
    load: { connections: 200, burst: 1, ...load },
  };
}

export function fanning(server: Partial<ServerConfig>, load: LoadOptions = {}): Setup {
  return { job: 'fan', server: { mode: 'publish', ...server }, load: { ...AUDIENCE, ...load } };
}
