/**
 * Writes the saved results into the docs. A page asks for a block with a pair of markers:
 * `<!-- bench:NAME -->` and `<!-- bench:end -->`. What lies between them is replaced.
 */
import { readFileSync, writeFileSync } from 'node:fs';
import { benchPath } from '../paths.js';
import { chart } from '../report/chart.js';
import { disturbances } from '../report/markdown.js';
import { selectWorkloads } from '../selection.js';
import { renderBlock } from './blocks.js';
import { headlinePanels } from './headline.js';
import { readSaved, type Saved } from './saved.js';
import { TABLES } from './tables.js';

const PAGES = ['README.md', 'docs/benchmarks.md'];
const CHART = 'docs/chart.svg';
const BLOCK = /(<!-- bench:(?!end )(.+?) -->)[\s\S]*?(<!-- bench:end -->)/g;

export function publish(): void {
  const workloads = selectWorkloads(['*']);
  const saved = workloads.flatMap((workload) => readSaved(workload) ?? []);
  if (saved.length === 0) throw new Error('No result is saved. Run the benchmarks first.');
  const machines = new Set(saved.map(describeSetting));
  if (machines.size > 1) {
    throw new Error(
      `The saved results are from different machines or peers:\n${[...machines].join('\n')}`,
    );
  }
  // Everything is rendered first, so that a mistake in one marker leaves all files as they were.
  const files = [
    ...PAGES.map((page) => [page, fill(page, saved)]),
    [CHART, chart(headlinePanels(saved), saved[0].machine)],
  ];
  for (const [file, text] of files) writeFileSync(benchPath(`../${file}`), text);

  for (const warning of disturbances(saved)) console.error(warning);
  const lines = Object.values(TABLES).flatMap((it) => it.lines);
  for (const { name } of workloads) {
    if (!saved.some((it) => it.workload.name === name)) console.error(`NOT MEASURED: ${name}.`);
    if (!lines.some((it) => it.workload === name)) console.error(`IN NO TABLE: ${name}.`);
  }
  const builds = new Set(saved.map(({ machine }) => machine.versions.Millrace));
  console.log(
    `Published ${saved.length} of ${workloads.length} workloads, measured on Millrace ${[...builds].join(', ')}.`,
  );
}

/** Everything about a run that the docs state once for all rows. */
function describeSetting({ machine }: Saved): string {
  return JSON.stringify([machine.hardware, { ...machine.versions, Millrace: undefined }]);
}

function fill(page: string, saved: Saved[]): string {
  const text = readFileSync(benchPath(`../${page}`), 'utf8');
  if (!text.match(BLOCK)) console.error(`${page} has no markers, so it gets no figures.`);
  return text.replace(
    BLOCK,
    (_, start, name, end) => `${start}\n\n${renderBlock(name, saved)}\n\n${end}`,
  );
}
