/** Finds workloads by the names that the command line and the docs use. */
import type { Workload } from './model.js';
import { WORKLOADS } from './workloads/index.js';

/** A pattern is a name, the start of one followed by `*`, or the group `timed` or `untimed`. */
function matches({ name, untimed, onRequest }: Workload, pattern: string): boolean {
  if (pattern === '*' || pattern === (untimed ? 'untimed' : 'timed')) return !onRequest;
  return pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}

export function selectWorkloads(patterns: string[]): Workload[] {
  const chosen = patterns.flatMap((pattern) => {
    const found = WORKLOADS.filter((workload) => matches(workload, pattern));
    if (found.length === 0) throw new Error(`There is no workload ${pattern}. Try --list.`);
    return found;
  });
  return [...new Set(chosen)];
}
