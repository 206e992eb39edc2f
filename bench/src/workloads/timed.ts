/** What the workloads that load a server for a set time have in common. */
import type { Contender, Entrant, Round, Sample, Settings, Workload } from '../model.js';
import { type Job, type LoadOptions, startLoad } from '../processes/load.js';
import { type ServerSetup, startServer } from '../processes/server.js';
import { each, withoutUringToo } from './entrants.js';

export const RATES: Workload['metrics'] = ['rate', 'wallRate', 'busy', 'wire'];

/** Short rounds are noisy, so there are many. */
export const QUICK_ROUNDS = 21;

/** 1,000 subscribers to one topic, 20 ticks per write. */
export const AUDIENCE: LoadOptions = { connections: 1000, burst: 20, topics: 1, topicsEach: 1 };

export interface Setup {
  job: Job;
  server: ServerSetup;
  load: LoadOptions;
}

/**
 * The server and its connections last through all rounds, so one warm-up serves them all. A round
 * of the job `paced` is given its ticks a second.
 */
export async function startTimed(
  contender: Contender,
  { job, server, load }: Setup,
  settings: Settings,
): Promise<(rate?: number) => Promise<Sample>> {
  const started = await startServer(contender, server, settings);
  const generator = startLoad(job, { ...started.load, ...load });
  await generator.expect('checkpoint');
  return async (rate = load.rate) => {
    generator.send(`${rate ?? 'continue'}`);
    const sample = await generator.expect('result');
    await generator.expect('checkpoint');
    return sample;
  };
}

/**
 * The entrants of a workload that judges a rate. By default `ws` is brief wherever uWebSockets.js
 * and Bun run, since they are then the ones to beat.
 */
export function rated(
  contenders: Contender[],
  start: (contender: Contender, settings: Settings) => Promise<Round>,
  brief: Contender[] = contenders.includes('uws') ? ['ws', 'bare'] : [],
): Pick<Workload, 'entrants' | 'metrics' | 'quickRounds'> {
  const entrants = each(withoutUringToo(contenders), start).map(
    (entrant): Entrant => ({ ...entrant, brief: brief.includes(entrant.contender) }),
  );
  return { entrants, metrics: RATES, quickRounds: QUICK_ROUNDS };
}

export function timed(contenders: Contender[], setup: Setup): ReturnType<typeof rated> {
  return rated(contenders, (contender, settings) => startTimed(contender, setup, settings));
}

export function echoing(server: Partial<ServerSetup>, load: LoadOptions = {}): Setup {
  return {
    job: 'echo',
    server: { mode: 'echo', ...server },
    load: { connections: 200, burst: 1, ...load },
  };
}

export function fanning(server: Partial<ServerSetup>, load: LoadOptions = {}): Setup {
  return { job: 'fan', server: { mode: 'publish', ...server }, load: { ...AUDIENCE, ...load } };
}
