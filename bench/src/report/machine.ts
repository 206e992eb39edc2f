/** Where and with what a run was made. */
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { arch, cpus, release, totalmem } from 'node:os';
import { benchPath } from '../paths.js';
import { CPUS } from '../processes/proc.js';

export interface Machine {
  hardware: string;
  pinning: typeof CPUS;
  versions: Record<string, string>;
}

function packageVersion(folder: string): string {
  return JSON.parse(readFileSync(benchPath(`${folder}/package.json`), 'utf8')).version;
}

function output(command: string, ...args: string[]): string {
  return spawnSync(command, args, { cwd: benchPath('.'), encoding: 'utf8' }).stdout?.trim() ?? '';
}

export function describeMachine(): Machine {
  const memory = Math.round(totalmem() / 2 ** 30);
  return {
    hardware: `${cpus()[0].model}, ${cpus().length} CPUs, ${arch()}, ${memory} GiB`,
    pinning: CPUS,
    versions: {
      Linux: release(),
      'Node.js': process.versions.node,
      Rust: output('rustc', '--version').split(' ')[1],
      Millrace:
        `${packageVersion('..')} ${output('git', 'describe', '--always', '--dirty')}`.trim(),
      ws: packageVersion('node_modules/ws'),
      bufferutil: packageVersion('node_modules/bufferutil'),
      'uWebSockets.js': packageVersion('node_modules/@trufflesuite/uws-js-unofficial'),
      Bun: packageVersion('node_modules/bun'),
    },
  };
}
