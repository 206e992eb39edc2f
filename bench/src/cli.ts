/** Turns the command line into a plan. */
import { existsSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { CONTENDERS, type Settings, type Workload } from './model.js';
import { UWS_BINARY } from './paths.js';
import { WORKLOADS } from './workloads/index.js';

const USAGE = `npm run bench -- [workload ...] [options]

A workload is a name from --list, or the start of one followed by *.

  --list              Show the workloads
  --only A,B          Run only these of ${CONTENDERS.join(', ')}
  --rounds N          Rounds to take the median of (from 1 to 81, by workload)
  --seconds S         Measured time of each round (0.1)
  --warm-up S         Load before the first round (1.6)
  --level N           Deflate level for Millrace and ws (their default)
  --node-flags=FLAGS  Flags for the measured Node.js process, such as --cpu-prof
  --wrap COMMAND      Runs the measured process under COMMAND, such as "perf record -g"`;

export interface Plan {
  workloads: Workload[];
  rounds?: number;
  settings: Settings;
}

/** Gives text instead of a plan when that is all that was asked for. */
export function readCommandLine(): Plan | string {
  const text = { type: 'string' } as const;
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      help: { type: 'boolean' },
      list: { type: 'boolean' },
      only: text,
      rounds: text,
      seconds: text,
      'warm-up': text,
      level: text,
      'node-flags': text,
      wrap: text,
    },
  });
  if (values.help) return USAGE;
  if (values.list) return WORKLOADS.map(({ name, what }) => `${name.padEnd(22)}${what}`).join('\n');

  const seconds = number('seconds', values.seconds, (it) => it > 0) ?? 0.1;
  return {
    workloads: withContenders(chooseWorkloads(positionals), values.only?.split(',') ?? CONTENDERS),
    rounds: number('rounds', values.rounds, (it) => Number.isInteger(it) && it > 0),
    settings: {
      seconds,
      warmUp: number('warm-up', values['warm-up'], (it) => it >= 0) ?? 1.6,
      level: number('level', values.level, (it) => Number.isInteger(it) && it >= 0 && it <= 9),
      nodeFlags: values['node-flags']?.split(' ').filter(Boolean) ?? [],
      wrap: values.wrap,
    },
  };
}

function number(
  name: string,
  text: string | undefined,
  isValid: (value: number) => boolean,
): number | undefined {
  if (text === undefined) return undefined;
  const value = Number(text);
  if (!Number.isFinite(value) || !isValid(value)) throw new Error(`--${name} cannot be ${text}`);
  return value;
}

function chooseWorkloads(patterns: string[]): Workload[] {
  if (patterns.length === 0) return WORKLOADS;
  const chosen = patterns.flatMap((pattern) => {
    const found = WORKLOADS.filter(({ name }) =>
      pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern,
    );
    if (found.length === 0) throw new Error(`There is no workload ${pattern}. Try --list.`);
    return found;
  });
  return [...new Set(chosen)];
}

function withContenders(workloads: Workload[], names: readonly string[]): Workload[] {
  const unknown = names.find((name) => !CONTENDERS.some((contender) => contender === name));
  if (unknown !== undefined) throw new Error(`--only takes ${CONTENDERS}, not ${unknown}`);
  const wanted = new Set(names);
  if (!existsSync(UWS_BINARY) && wanted.delete('uws')) {
    console.error(`uWebSockets.js has no binary for Node.js ${process.version} and is left out.`);
  }
  const chosen = workloads
    .map((it) => ({ ...it, entrants: it.entrants.filter((one) => wanted.has(one.contender)) }))
    .filter(({ entrants }) => entrants.length > 0);
  if (chosen.length === 0) throw new Error('None of those contenders runs those workloads.');
  return chosen;
}
