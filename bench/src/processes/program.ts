/** The command lines of `src/programs`. */
import type { Contender, Settings } from '../model.js';
import { BUN, benchPath } from '../paths.js';

export function nodeProgram(name: string, config: object, flags: string[] = []): string[] {
  return [process.execPath, ...flags, ...programArguments(name, config)];
}

/** Runs a program with the contender's runtime and environment. */
export function programOf(
  contender: Contender,
  name: string,
  config: object,
  { baseline, nodeFlags }: Settings,
): string[] {
  if (contender === 'bun') return [BUN, ...programArguments(name, config)];
  const command = nodeProgram(name, config, ['--expose-gc', ...nodeFlags]);
  if (contender === 'no-uring') return ['env', 'MILLRACE_IO_URING=off', ...command];
  if (contender === 'baseline') return ['env', `BENCH_BASELINE=${baseline}`, ...command];
  return command;
}

function programArguments(name: string, config: object): string[] {
  return [benchPath(`dist/programs/${name}.js`), JSON.stringify(config)];
}
