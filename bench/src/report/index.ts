import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Result, Settings } from '../model.js';
import { RESULTS } from '../paths.js';
import { judgeAll } from '../workloads/targets.js';
import { chart } from './chart.js';
import { describeMachine } from './machine.js';
import { markdown } from './markdown.js';

const machine = describeMachine();
const date = new Date().toISOString();

export function writeReports(results: Result[], settings: Settings): void {
  const workloads = results.map(({ workload: { name, what, targets }, rows }) => ({
    name,
    what,
    targets: judgeAll(targets, rows),
    rows,
  }));
  const json = JSON.stringify({ date, ...machine, settings, workloads }, null, 2);
  writeFileSync(join(RESULTS, 'results.json'), `${json}\n`);
  writeFileSync(join(RESULTS, 'results.md'), markdown(results, machine, settings));
  writeFileSync(join(RESULTS, 'chart.svg'), chart(results, machine));
}
