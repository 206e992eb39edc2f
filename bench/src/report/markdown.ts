import { formatFigure, formatNumber, METRICS, type Metric } from '../metrics.js';
import { label, type Result, type Row, type Settings, valuesOf } from '../model.js';
import { type Judgement, judgeAll } from '../workloads/targets.js';
import type { Machine } from './machine.js';

export function markdown(results: Result[], machine: Machine, settings: Settings): string {
  const versions = Object.entries(machine.versions).map((entry) => entry.join(' '));
  const { seconds, warmUp, level } = settings;
  const sections = [
    '# Benchmark results',
    `${machine.hardware}. ${versions.join(', ')}.`,
    `Timed rounds last ${seconds} s and follow ${warmUp} s of warm-up, at deflate level ` +
      `${level ?? 'default'}. Figures are medians, and ratios of rates the medians of each round's. ` +
      `"Best" is the better of uWebSockets.js and Bun.`,
    summary(results),
    ...results.flatMap(details),
  ];
  return `${sections.join('\n\n')}\n`;
}

/** Every floor and goal, and every run that failed. */
export function summary(results: Result[]): string {
  const judged = results.flatMap(({ workload: { name, targets }, rows }) =>
    judgeAll(targets, rows).map((judgement) => ({ name, ...judgement })),
  );
  const lines = judged.map((it) => [
    it.name,
    it.what,
    Number.isNaN(it.value) ? '' : formatNumber(it.value, it.unit),
    limitCell(it, 'floor'),
    limitCell(it, 'goal'),
  ]);
  const floors = (verdict: string): number =>
    judged.filter((it) => it.verdicts.floor === verdict).length;
  const failures = results.flatMap(({ workload, rows }) =>
    rows.filter((row) => row.failure).map((row) => `FAILED: ${label(row)} in ${workload.name}.`),
  );
  return [
    table(['Workload', 'Measure', 'Millrace', 'Floor', 'Goal'], lines),
    `Floors: ${floors('met')} met, ${floors('MISSED')} missed, ${floors('not judged')} not judged.`,
    ...failures,
  ].join('\n\n');
}

function limitCell(judgement: Judgement, kind: 'floor' | 'goal'): string {
  const { bound, unit, verdicts, [kind]: limit } = judgement;
  if (limit === undefined) return '';
  return `${bound === 'at least' ? '≥' : '≤'} ${formatNumber(limit, unit)} ${verdicts[kind]}`;
}

function details({ workload: { name, what, metrics }, rows }: Result): string[] {
  const lines = rows.map((row) => [
    label(row),
    ...metrics.map((metric) => formatFigure(metric, row.figures[metric])),
    row.failure ? 'FAILED' : rounds(row, metrics[0]),
  ]);
  const notes = rows.flatMap((row) => {
    const note = row.failure?.replace(/\s+/g, ' ') ?? row.samples.at(-1)?.note;
    return note ? `${label(row)}. ${note}` : [];
  });
  const titles = ['Contender', ...metrics.map((metric) => METRICS[metric].title), 'Rounds'];
  return [`## ${name}`, `${what}.`, table(titles, lines), ...notes];
}

function rounds(row: Row, metric: Metric): string {
  const values = valuesOf(row, metric);
  const range = [Math.min(...values), Math.max(...values)].map((it) => formatFigure(metric, it));
  return values.length > 1 ? `${values.length}, from ${range.join(' to ')}` : `${values.length}`;
}

/** Padded, so that it also reads well in a terminal. */
function table(titles: string[], lines: string[][]): string {
  const widths = titles.map((_, at) => Math.max(...[titles, ...lines].map((it) => it[at].length)));
  return [titles, widths.map((width) => '-'.repeat(width)), ...lines]
    .map((cells) => `| ${cells.map((cell, at) => cell.padEnd(widths[at])).join(' | ')} |`)
    .join('\n');
}
