/** Whether timeouts and `maxLag` cost a distant subscriber any of its feed. */
import type { Contender, Sample, Settings, Workload } from '../model.js';
import { Child, startMeasured } from '../processes/child.js';
import { CPUS } from '../processes/proc.js';
import { nodeProgram, programOf } from '../processes/program.js';
import type { FarConfig } from '../programs/far.js';
import { eachAfresh, WS_API } from './entrants.js';
import { lower } from './targets.js';

/** Several heartbeats long, and enough for a throttled feed to reach the backpressure limit. */
const LEAST_SECONDS = 6;

async function run(contender: Contender, settings: Settings): Promise<Sample> {
  const seconds = Math.max(settings.seconds, LEAST_SECONDS);
  const config: FarConfig = { isWs: contender === 'ws', seconds };
  const server = startMeasured(programOf(contender, 'far', config, settings), settings);
  const { port } = await server.expect('listening');
  return new Child(CPUS.load, nodeProgram('far', { ...config, port })).expect('result');
}

export const FAR: Workload[] = [
  {
    name: 'far',
    what: 'What arrives of 10 MB/s at a client 300 ms away. Millrace has heartbeat and maxLag',
    entrants: eachAfresh(WS_API, run),
    metrics: ['throughput'],
    targets: [{ ...lower('throughput', 'ws', { floor: 0.98, goal: 1 }), bound: 'at least' }],
    rounds: 1,
  },
];
