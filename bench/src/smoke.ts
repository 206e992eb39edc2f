/** A brief run of each kind of workload, which shows that the harness works and judges nothing. */
import type { Workload } from './model.js';
import { selectWorkloads } from './selection.js';

/** These take a path through the harness that the first of their kind does not. */
const BESIDES = [
  'echo-deflate',
  'fan-tls',
  'fan-wide',
  'fan-threads',
  'hold-topics',
  'delay-replay',
];
/** These run every peer too. Elsewhere one row of Millrace's is enough. */
const WITH_PEERS = ['echo-small', 'fan-single'];

/** The first word of its name. */
function kindOf({ name }: Workload): string {
  return name.split('-')[0];
}

export function smokeWorkloads(): Workload[] {
  const all = selectWorkloads(['*']);
  const isFirst = (workload: Workload): boolean =>
    all.find((it) => kindOf(it) === kindOf(workload)) === workload;
  return all
    .filter((it) => isFirst(it) || BESIDES.includes(it.name))
    .map((workload) => {
      const { name, entrants } = workload;
      // Millrace's kernels would take minutes to build.
      const contender = kindOf(workload) === 'kernel' ? 'ws' : 'millrace';
      const one = entrants.filter((it) => it.contender === contender).slice(0, 1);
      return { ...workload, entrants: WITH_PEERS.includes(name) ? entrants : one, targets: [] };
    });
}
