import { mkdirSync } from 'node:fs';
import { type Plan, readCommandLine } from './cli.js';
import type { Result } from './model.js';
import { RESULTS } from './paths.js';
import { publish } from './publish/index.js';
import { save } from './publish/saved.js';
import { writeReports } from './report/index.js';
import { describeMachine } from './report/machine.js';
import { summary } from './report/markdown.js';
import { runWorkload } from './rounds.js';

async function run({ workloads, settings, unpublishable, smoke }: Plan): Promise<void> {
  mkdirSync(RESULTS, { recursive: true });
  const machine = describeMachine();
  const start = performance.now();
  const elapsed = (): string => `${Math.round((performance.now() - start) / 1000)} s`;
  const results: Result[] = [];
  for (const workload of workloads) {
    console.log(`[${results.length + 1}/${workloads.length}, ${elapsed()}] ${workload.name}`);
    const result = await runWorkload(workload, workload.rounds, settings);
    results.push(result);
    // After each workload, so that an interrupted run keeps what it has measured.
    writeReports(results, machine, settings);
    if (!unpublishable && !workload.onRequest) save(result, machine);
  }
  const failed = results.filter(({ rows }) => rows.some((row) => row.failure)).length;
  if (failed > 0) process.exitCode = 1;
  if (smoke) return console.log(`\n${results.length - failed} passed, ${failed} failed`);
  console.log(`\n${summary(results)}\n\nTook ${elapsed()}. The full report is in ${RESULTS}`);
  if (unpublishable) console.log(`A run with ${unpublishable} is not saved for --publish.`);
}

try {
  const plan = readCommandLine();
  if (typeof plan === 'string') console.log(plan);
  else {
    if (plan.workloads.length > 0) await run(plan);
    if (plan.publish) publish();
  }
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
