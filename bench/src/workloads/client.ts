/** Workloads in which the measured process is a client. */
import type { Contender, Sample, Settings, Workload } from '../model.js';
import { startMeasured } from '../processes/child.js';
import { type LoadOptions, makeFile, startLoad } from '../processes/load.js';
import { programOf } from '../processes/program.js';
import type { FeedClientConfig } from '../programs/feed-client.js';
import { eachAfresh, WS_API, withoutUringToo } from './entrants.js';
import { faster } from './targets.js';

/** Each round has a new process, and a shorter one would not be worth starting it for. */
const LEAST_SECONDS = 0.5;

function reading(
  contenders: Contender[],
  feed: LoadOptions,
): Pick<Workload, 'entrants' | 'metrics'> {
  async function run(contender: Contender, settings: Settings): Promise<Sample> {
    const certificate = feed.recordSize ? await makeFile('certificate') : undefined;
    const { port } = await startLoad('feed', { ...feed, certificate }).expect('listening');
    const seconds = Math.max(settings.seconds, LEAST_SECONDS);
    // A client has one hot path, which warms up quickly.
    const config: FeedClientConfig = {
      contender,
      port,
      certificate,
      seconds,
      warmUp: settings.warmUp / 2,
    };
    const command = programOf(contender, 'feed-client', config, settings);
    return startMeasured(command, settings).expect('result');
  }
  return {
    entrants: eachAfresh(withoutUringToo(contenders), run),
    metrics: ['rate', 'wallRate', 'busy'],
  };
}

export const CLIENT: Workload[] = [
  {
    name: 'client-feed',
    what: 'One client reading a stream of ticks',
    ...reading(WS_API, {}),
    targets: [faster('ws', 1.2, 2)],
    rounds: 3,
  },
  {
    name: 'client-feed-deflate',
    what: 'client-feed with deflate',
    ...reading(WS_API, { deflate: true }),
    targets: [faster('ws', 5, 20)],
    rounds: 3,
  },
  {
    name: 'client-feed-tls',
    what: 'client-feed in TLS records of 512 bytes',
    ...reading([...WS_API, 'bun'], { recordSize: 512 }),
    targets: [faster('ws', 2), faster('bun', undefined, 1)],
  },
];
