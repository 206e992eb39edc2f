import type { Contender, Sample, Settings, Workload } from '../model.js';
import { Child, startMeasured } from '../processes/child.js';
import { makeFile } from '../processes/load.js';
import { CPUS } from '../processes/proc.js';
import { programOf } from '../processes/program.js';
import type { StreamConfig } from '../programs/stream.js';
import { BUILDS, eachAfresh } from './entrants.js';
import { absolute } from './targets.js';

async function stream(contender: Contender, deflate: boolean, settings: Settings): Promise<Sample> {
  const { level } = settings;
  const sample = await makeFile('sample', { payload: 'ticks', size: 2 ** 20 });
  const config: StreamConfig = { sample, size: 2 ** 30, deflate, level };
  const receiver = startMeasured(programOf(contender, 'stream', config, settings), settings);
  const { port } = await receiver.expect('listening');
  const sender = new Child(
    CPUS.load,
    programOf(contender, 'stream', { ...config, port }, settings),
  );
  const [sent, received] = await Promise.all([sender.expect('result'), receiver.expect('result')]);
  return { figures: { ...sent.figures, ...received.figures } };
}

function streaming(name: string, what: string, deflate: boolean): Workload {
  return {
    name,
    what,
    entrants: eachAfresh(BUILDS, (it, settings) => stream(it, deflate, settings)),
    metrics: ['senderPeak', 'receiverPeak', 'throughput'],
    targets: [
      absolute('at most', 'senderPeak', { floor: 150 }),
      absolute('at most', 'receiverPeak', { floor: 150 }),
    ],
    rounds: 1,
  };
}

export const STREAMING: Workload[] = [
  streaming('stream-plain', 'One 1 GiB text message, from sendStream() to streams()', false),
  streaming('stream-deflate', 'stream-plain with deflate', true),
];
