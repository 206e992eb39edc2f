/** Turns the command line into a plan. */
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { SHAPE_NAMES } from './feeds/shapes.js';
import { CONTENDERS, type Contender, type Entrant, type Settings, type Workload } from './model.js';
import { UWS_BINARY } from './paths.js';
import { selectWorkloads } from './selection.js';
import { smokeWorkloads } from './smoke.js';
import { WORKLOADS } from './workloads/index.js';

const USAGE = `npm run bench -- [workload ...] [options]

A workload is a name from --list, the start of one followed by *, or the group timed or untimed.

  --list              Show the workloads
  --publish           Write the saved results into the docs, after running any workloads named
  --baseline DIR      Also run the build of Millrace in DIR
  --rounds N          Rounds to take the median of (from 1 to 5, by workload)
  --seconds S         Measured time of each round (1)
  --warm-up S         Load before the first round (1)

A run with any of these is not saved, and cannot be published:

  --quick             Many rounds of 0.1 seconds, for tuning
  --smoke             One brief round of each kind of workload, with no verdict on any figure
  --only A,B          Run only these of ${CONTENDERS.join(', ')}
  --level N           Deflate level for Millrace and ws (their default)
  --node-flags=FLAGS  Flags for the measured Node.js process, such as --cpu-prof
  --wrap COMMAND      Runs the measured process under COMMAND, such as "perf record -g"
  --shape NAME        For the workloads that play feeds: one of ${SHAPE_NAMES.join(', ')}
  --per-topic N       For fan-wide and bytes*: subscribers for each topic
  --late              For the same: subscribers join while the feed runs
  --sends             For the same: one in ten of a subscriber's messages is a send to it alone`;

const flag = { type: 'boolean' } as const;
const text = { type: 'string' } as const;
const TUNING = {
  quick: flag,
  smoke: flag,
  only: text,
  level: text,
  'node-flags': text,
  wrap: text,
  shape: text,
  'per-topic': text,
  late: flag,
  sends: flag,
};
const OPTIONS = {
  help: flag,
  list: flag,
  publish: flag,
  baseline: text,
  rounds: text,
  seconds: text,
  'warm-up': text,
  ...TUNING,
};

type Values = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>['values'];

export interface Plan {
  /** Each with the entrants and the rounds that it is to have. */
  workloads: (Workload & { rounds: number })[];
  settings: Settings;
  /** Why the figures may not be published, if they may not. */
  unpublishable?: string;
  publish: boolean;
  smoke: boolean;
}

/** Gives text instead of a plan when that is all that was asked for. */
export function readCommandLine(): Plan | string {
  const { values, positionals } = parseArgs({ allowPositionals: true, options: OPTIONS });
  if (values.help) return USAGE;
  if (values.list) return WORKLOADS.map(({ name, what }) => `${name.padEnd(25)}${what}`).join('\n');

  const { publish = false, smoke = false } = values;
  const settings = readSettings(values);
  const rounds = number('rounds', values.rounds, isCount) ?? (smoke ? 1 : undefined);
  const unpublishable = whyUnpublishable(values, settings, rounds);
  if (publish && unpublishable) throw new Error(`A run with ${unpublishable} cannot be published.`);

  const named = smoke
    ? smokeWorkloads()
    : selectWorkloads(positionals.length > 0 || publish ? positionals : ['*']);
  const isWanted = entrantFilter(values.only, settings);
  const workloads = named
    .map((it) => ({
      ...it,
      entrants: it.entrants.filter(isWanted),
      rounds: rounds ?? (settings.quick ? it.quickRounds : undefined) ?? it.rounds ?? 5,
    }))
    .filter(({ entrants }) => entrants.length > 0);
  if (workloads.length === 0 && !publish) {
    throw new Error('None of those contenders runs those workloads.');
  }
  return { workloads, settings, unpublishable, publish, smoke };
}

function readSettings(values: Values): Settings {
  // npm runs a script in the package's folder, and says in INIT_CWD where the user was.
  const baseline = values.baseline && resolve(process.env.INIT_CWD ?? '', values.baseline);
  if (baseline !== undefined && !existsSync(join(baseline, 'dist/index.js'))) {
    throw new Error(`--baseline needs a built copy of Millrace, which ${baseline} is not`);
  }
  const variation = {
    shape: values.shape === undefined ? undefined : oneOf('shape', values.shape, SHAPE_NAMES),
    perTopic: number('per-topic', values['per-topic'], isCount),
    late: values.late,
    sends: values.sends,
  };
  return {
    quick: values.quick ?? false,
    seconds:
      number('seconds', values.seconds, (it) => it > 0) ?? (values.quick || values.smoke ? 0.1 : 1),
    warmUp: number('warm-up', values['warm-up'], (it) => it >= 0) ?? (values.smoke ? 0.1 : 1),
    level: number('level', values.level, (it) => Number.isInteger(it) && it >= 0 && it <= 9),
    nodeFlags: values['node-flags']?.split(' ').filter(Boolean) ?? [],
    wrap: values.wrap,
    baseline,
    variation: Object.fromEntries(Object.entries(variation).filter(([, it]) => it !== undefined)),
  };
}

function whyUnpublishable(values: Values, settings: Settings, rounds?: number): string | undefined {
  const option = Object.keys(TUNING).find((name) => name in values);
  if (option) return `--${option}`;
  // In shorter rounds, a contender's garbage can be collected after its clock has stopped.
  if (settings.seconds < 1) return 'rounds of less than a second';
  if (settings.warmUp < 1) return 'a warm-up of less than a second';
  if (rounds !== undefined && rounds < 3) return 'fewer than three rounds';
  return Object.keys(process.env).find((name) => name.startsWith('MILLRACE_'));
}

function entrantFilter(only: string | undefined, settings: Settings): (it: Entrant) => boolean {
  const named = only?.split(',').map((name) => oneOf('only', name, CONTENDERS));
  const wanted = new Set<Contender>(named ?? CONTENDERS);
  if (settings.baseline) wanted.add('baseline');
  else if (wanted.delete('baseline') && named) throw new Error('The baseline needs --baseline DIR');
  if (!existsSync(UWS_BINARY) && wanted.delete('uws')) {
    console.error(`uWebSockets.js has no binary for Node.js ${process.version} and is left out.`);
  }
  const otherShapes = SHAPE_NAMES.filter((it) => it !== (settings.variation.shape ?? it));
  return ({ contender, variant }) =>
    wanted.has(contender) && !otherShapes.some((shape) => variant?.startsWith(shape));
}

function isCount(value: number): boolean {
  return Number.isInteger(value) && value > 0;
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

function oneOf<Choice>(name: string, text: string, choices: readonly Choice[]): Choice {
  const choice = choices.find((it) => it === text);
  if (choice === undefined) throw new Error(`--${name} takes ${choices.join(', ')}, not ${text}`);
  return choice;
}
