/** Workloads in which the measured process is a client. */
import type { Contender, Sample, Settings, Workload } from '../model.js';
import { nodeProgram, startMeasured } from '../processes/child.js';
import { startLoad } from '../processes/load.js';
import type { FeedClientConfig } from '../programs/feed-client.js';
import { eachAfresh, WS_API } from './entrants.js';
import { faster } from './targets.js';

async function readFeed(
  contender: Contender,
  deflate: boolean,
  settings: Settings,
): Promise<Sample> {
  const { port } = await startLoad('feed', { deflate }).expect('listening');
  const { seconds, warmUp, nodeFlags } = settings;
  // Each round has a new process, with one hot path to warm up.
  const config: FeedClientConfig = { contender, port, seconds: 5 * seconds, warmUp: warmUp / 2 };
  return startMeasured(nodeProgram('feed-client', config, nodeFlags), settings).expect('result');
}

export const CLIENT: Workload[] = [
  {
    name: 'client-feed',
    what: 'One client reading a stream of ticks',
    entrants: eachAfresh(WS_API, (contender, settings) => readFeed(contender, false, settings)),
    metrics: ['rate', 'wallRate', 'busy'],
    targets: [faster('ws', 1.2, 2)],
  },
  {
    name: 'client-feed-deflate',
    what: 'client-feed with deflate',
    entrants: eachAfresh(WS_API, (contender, settings) => readFeed(contender, true, settings)),
    metrics: ['rate', 'wallRate', 'busy'],
    targets: [faster('ws', 5, 20)],
  },
];
