/** How much sooner a second thread gets one tick to a large audience. */
import type { Row, Target, Workload } from '../model.js';
import { BOTH_CPUS } from '../processes/proc.js';
import { figure, ratio } from '../ratios.js';
import { each } from './entrants.js';
import { fanning, type Setup, startTimed } from './timed.js';

const ONE = { contender: 'millrace', variant: 'writeThreads: 1' } as const;
const TWO = { contender: 'millrace', variant: 'writeThreads: 2' } as const;

function sweeping(writeThreads: number): Setup {
  const server = { options: { writeThreads }, cpus: BOTH_CPUS };
  return { ...fanning(server, { connections: 5000 }), job: 'sweep' };
}

function speedUp(rows: Row[]): number {
  return ratio(rows, 'lastWrite', ONE, TWO);
}

/**
 * Amdahl's law solved for the share that two threads did not divide, so contention counts as serial.
 * The share is at least the time before the first write, however lucky the rounds were.
 */
function serialShare(rows: Row[]): number {
  const beforeWriting = figure(rows, ONE, 'firstWrite') / figure(rows, ONE, 'lastWrite');
  return Math.min(1, Math.max(2 / speedUp(rows) - 1, beforeWriting));
}

function derived(what: string, unit: string, value: (rows: Row[]) => number): Target {
  return {
    what,
    bound: 'at least',
    unit,
    value: (rows, subject) => (subject === 'millrace' ? value(rows) : Number.NaN),
  };
}

function estimate(cores: number): Target {
  return derived(`Estimate for ${cores} cores, not measured`, '×', (rows) => {
    const serial = serialShare(rows);
    return 1 / (serial + (1 - serial) / cores);
  });
}

export const THREADS: Workload[] = [
  {
    name: 'fan-threads',
    what: 'Wall time to write one tick to 5,000 subscribers',
    entrants: [ONE, TWO].flatMap(({ contender, variant }, index) =>
      each([contender], (it, settings) => startTimed(it, sweeping(index + 1), settings), variant),
    ),
    metrics: ['lastWrite', 'firstWrite'],
    targets: [
      { ...derived('Speed of two threads against one', '×', speedUp), floor: 1.6, goal: 1.8 },
      derived('Serial share of a flush', '%', (rows) => 100 * serialShare(rows)),
      estimate(8),
      estimate(32),
    ],
  },
];
