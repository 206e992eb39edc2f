import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Result, Settings } from '../model.js';
import { RESULTS } from '../paths.js';
import { chart, panelsOfRun } from './chart.js';
import type { Machine } from './machine.js';
import { markdown } from './markdown.js';
import { judge } from './verdicts.js';

const date = new Date().toISOString();

export function writeReports(results: Result[], machine: Machine, settings: Settings): void {
  const workloads = results.map((result) => {
    const { name, what } = result.workload;
    return {
      name,
      what,
      foreignLoad: result.foreignLoad,
      targets: judge(result),
      rows: result.rows,
    };
  });
  const json = JSON.stringify({ date, ...machine, settings, workloads }, null, 2);
  writeFileSync(join(RESULTS, 'results.json'), `${json}\n`);
  writeFileSync(join(RESULTS, 'results.md'), markdown(results, machine, settings));
  writeFileSync(join(RESULTS, 'chart.svg'), chart(panelsOfRun(results), machine));
}
