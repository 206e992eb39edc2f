import { mkdirSync } from 'node:fs';
import { type Plan, readCommandLine } from './cli.js';
import type { Result } from './model.js';
import { RESULTS } from './paths.js';
import { writeReports } from './report/index.js';
import { summary } from './report/markdown.js';
import { runWorkload } from './rounds.js';

async function run({ workloads, rounds, settings }: Plan): Promise<void> {
  mkdirSync(RESULTS, { recursive: true });
  const start = performance.now();
  const elapsed = (): string => `${Math.round((performance.now() - start) / 1000)} s`;
  const results: Result[] = [];
  for (const workload of workloads) {
    console.log(`[${results.length + 1}/${workloads.length}, ${elapsed()}] ${workload.name}`);
    results.push(await runWorkload(workload, rounds ?? workload.rounds ?? 5, settings));
    // After each workload, so that an interrupted run keeps what it has measured.
    writeReports(results, settings);
  }
  console.log(`\n${summary(results)}\n\nTook ${elapsed()}. The full report is in ${RESULTS}`);
  if (results.some(({ rows }) => rows.some((row) => row.failure))) process.exitCode = 1;
}

try {
  const plan = readCommandLine();
  if (typeof plan === 'string') console.log(plan);
  else await run(plan);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
