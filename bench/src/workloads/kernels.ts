/**
 * The inner loops alone. Millrace's are called from Rust, as its decoder calls them, and the others
 * from JavaScript, as `ws` calls them. On small inputs the cost of that call is most of the gap.
 */
import { execFileSync } from 'node:child_process';
import type { Contender, Sample, Settings, Workload } from '../model.js';
import { benchPath } from '../paths.js';
import { startMeasured } from '../processes/child.js';
import { type LoadOptions, makeFile } from '../processes/load.js';
import { nodeProgram } from '../processes/program.js';
import type { KernelConfig } from '../programs/kernels.js';
import { eachAfresh } from './entrants.js';

type Kernel = KernelConfig['kernel'];

/** Built on demand, since it compiles the protocol crate again after every change to that. */
function buildKernels(): string {
  const options = ['--quiet', '--package=kernels', '--profile=kernels', '--target-dir=target'];
  execFileSync('cargo', ['build', ...options], { cwd: benchPath('.') });
  return benchPath('target/kernels/kernels');
}

async function time(
  contender: Contender,
  kernel: Kernel,
  input: LoadOptions,
  settings: Settings,
): Promise<Sample> {
  const { seconds, level, nodeFlags } = settings;
  const sample = await makeFile('sample', input);
  const config: KernelConfig = { kernel, sample, seconds, level };
  const command =
    contender === 'millrace'
      ? [buildKernels(), JSON.stringify(config)]
      : nodeProgram('kernels', config, nodeFlags);
  return startMeasured(command, settings).expect('result');
}

function alone(kernel: Kernel, what: string, inputs: Record<string, LoadOptions>): Workload {
  return {
    name: `kernel-${kernel}`,
    what,
    entrants: Object.entries(inputs).flatMap(([variant, input]) =>
      eachAfresh(['millrace', 'ws'], (it, settings) => time(it, kernel, input, settings), variant),
    ),
    metrics: kernel === 'deflate' ? ['throughput', 'shrink'] : ['throughput'],
    targets: [],
    rounds: 1,
    quickRounds: 5,
  };
}

const TICKS: LoadOptions = { payload: 'ticks', size: 16 * 1024 };

export const KERNELS: Workload[] = [
  alone('mask', 'Masking alone; ws uses bufferutil', { 'one tick': {}, '16 KiB': TICKS }),
  alone('utf8', 'UTF-8 validation alone; ws uses buffer.isUtf8', {
    'one tick': {},
    '16 KiB of ASCII': TICKS,
    '16 KiB of mixed scripts': { ...TICKS, payload: 'unicode' },
  }),
  alone('deflate', "Deflate alone, without takeover; ws uses Node's zlib", {
    '16 KiB of ticks': TICKS,
    '256 KiB of prose': { payload: 'prose', size: 256 * 1024 },
  }),
];
