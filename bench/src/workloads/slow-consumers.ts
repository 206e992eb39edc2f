/** The generator fails the run unless the subscribers that do read get everything. */
import { formatNumber } from '../metrics.js';
import type { Contender, Sample, Settings, Workload } from '../model.js';
import { runLoad } from '../processes/load.js';
import { peakResidentBytes, residentBytes } from '../processes/proc.js';
import { startServer } from '../processes/server.js';
import { BUILDS, eachAfresh } from './entrants.js';
import { absolute } from './targets.js';
import { AUDIENCE } from './timed.js';

const STALLED = 100;
/** Each subscriber is sent about 4.4 MB, so the limit is reached within the first third. */
const LOAD = { ...AUDIENCE, stalled: STALLED, burst: 100, count: 240 };
const LIMIT = 1024 * 1024;

function slowConsumers(onLimit: 'close' | 'drop'): Workload {
  async function run(contender: Contender, settings: Settings): Promise<Sample> {
    const options = { backpressure: { limit: LIMIT, onLimit } };
    const server = await startServer(contender, { mode: 'publish', options }, settings);
    const resident: number[] = [];
    const figures: Sample['figures'] = {};
    await runLoad(
      'fan-counted',
      { ...server.load, ...LOAD },
      {
        progress: () => resident.push(residentBytes(server.pid) / 1e6),
        end: async () => Object.assign(figures, await server.ask('limited')),
      },
    );
    const third = resident.length / 3;
    figures.growth =
      Math.max(...resident.slice(-third)) / Math.max(...resident.slice(third, -third));
    figures.peak = peakResidentBytes(server.pid) / 1e6;
    return {
      figures,
      note: `Resident MB over time: ${resident.map((it) => formatNumber(it)).join(', ')}`,
    };
  }
  return {
    name: `slow-${onLimit}`,
    what: `1,000 subscribers of which ${STALLED} never read, a limit of 1 MiB and '${onLimit}'`,
    entrants: eachAfresh(BUILDS, run),
    metrics: ['peak', 'growth', 'limited'],
    targets: [
      absolute('at most', 'growth', { floor: 1.1 }),
      absolute('at least', 'limited', { floor: STALLED }),
    ],
    rounds: 1,
    untimed: true,
  };
}

export const SLOW_CONSUMERS: Workload[] = [slowConsumers('close'), slowConsumers('drop')];
