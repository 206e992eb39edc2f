/** The newest publishable result of each workload, so that several runs can make up the docs. */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Result, Workload } from '../model.js';
import { RESULTS } from '../paths.js';
import type { Machine } from '../report/machine.js';

const FOLDER = join(RESULTS, 'saved');

export interface Saved extends Result {
  machine: Machine;
}

/** Replaces the workload's whole result, so that no ratio ever mixes two runs. */
export function save({ workload, rows, foreignLoad }: Result, machine: Machine): void {
  mkdirSync(FOLDER, { recursive: true });
  const published = rows.filter(({ contender }) => contender !== 'baseline');
  writeFileSync(fileOf(workload), JSON.stringify({ machine, foreignLoad, rows: published }));
}

export function readSaved(workload: Workload): Saved | undefined {
  const file = fileOf(workload);
  return existsSync(file) ? { workload, ...JSON.parse(readFileSync(file, 'utf8')) } : undefined;
}

function fileOf({ name }: Workload): string {
  return join(FOLDER, `${name}.json`);
}
