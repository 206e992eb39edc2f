import { formatFigure, formatNumber, METRICS, type Metric } from '../metrics.js';
import { label, type Result, type Row, type Settings, valuesOf } from '../model.js';
import { geometricMean, ratiosByVariant } from '../ratios.js';
import type { Machine } from './machine.js';
import { table } from './table.js';
import { type Check, countFloors, type Judgement, judge } from './verdicts.js';

/** In CPUs. */
const TOLERATED_LOAD = 0.1;

export function markdown(results: Result[], machine: Machine, settings: Settings): string {
  const versions = Object.entries(machine.versions).map((entry) => entry.join(' '));
  const { seconds, warmUp, level } = settings;
  const sections = [
    '# Benchmark results',
    `${machine.hardware}. ${versions.join(', ')}.`,
    `Timed rounds last ${seconds} s and follow ${warmUp} s of warm-up, at deflate level ` +
      `${level ?? 'default'}. Figures are medians, and ratios the medians of each round's. ` +
      `"Best" is the better of uWebSockets.js and Bun.`,
    summary(results),
    ...results.flatMap(details),
  ];
  return `${sections.join('\n\n')}\n`;
}

/** Every floor and goal, the change from the baseline, and every run that failed. */
export function summary(results: Result[]): string {
  const judged = results.flatMap(judge);
  const { met, missed, open } = countFloors(judged);
  const failures = results.flatMap(({ workload, rows }) =>
    rows.filter((row) => row.failure).map((row) => `FAILED: ${label(row)} in ${workload.name}.`),
  );
  return [
    verdictTable(judged),
    `Floors: ${met} met, ${missed} missed, ${open} not judged.`,
    ...changes(results),
    ...failures,
    ...disturbances(results),
  ].join('\n\n');
}

/** A warning for each timed workload that did not have the machine to itself. */
export function disturbances(results: Result[]): string[] {
  return results
    .filter(({ workload, foreignLoad }) => !workload.untimed && foreignLoad > TOLERATED_LOAD)
    .map(
      ({ workload, foreignLoad }) =>
        `DISTURBED: other work used ${formatNumber(foreignLoad)} CPUs during ${workload.name}.`,
    );
}

function verdictTable(judged: Judgement[]): string {
  const lines = judged.map(({ workload, what, bound, unit, millrace, withoutUring, baseline }) => {
    const limit = (check?: Check): string =>
      check
        ? `${bound === 'at least' ? '≥' : '≤'} ${formatNumber(check.limit, unit)} ${check.verdict}`
        : '';
    return [
      `\`${workload}\``,
      what,
      formatNumber(millrace.value, unit),
      limit(millrace.floor),
      limit(millrace.goal),
      formatNumber(withoutUring?.value, unit),
      limit(withoutUring?.floor),
      formatNumber(baseline?.value, unit),
    ];
  });
  return table(
    [
      'Workload',
      'Measure',
      'Millrace',
      'Floor',
      'Goal',
      'Without io_uring',
      'Its floor',
      'Baseline',
    ],
    lines,
  );
}

function changes(results: Result[]): string[] {
  const lines = results.flatMap(({ workload: { name, metrics }, rows }) => {
    const change = geometricMean(ratiosByVariant(rows, metrics[0], 'millrace', 'baseline'));
    return Number.isNaN(change)
      ? []
      : [[name, METRICS[metrics[0]].title, formatNumber(change, '×')]];
  });
  return lines.length > 0 ? [table(['Workload', 'Measure', 'Against the baseline'], lines)] : [];
}

function details(result: Result): string[] {
  const notes = result.rows.flatMap((row) => {
    const note = row.failure?.replace(/\s+/g, ' ') ?? row.samples.at(-1)?.note;
    return note ? `${label(row)}. ${note}` : [];
  });
  return [`## ${result.workload.name}`, `${result.workload.what}.`, rowTable(result), ...notes];
}

/** Every figure of one workload. */
function rowTable({ workload: { metrics }, rows }: Result): string {
  const lines = rows.map((row) => [
    label(row),
    ...metrics.map((metric) => formatFigure(metric, row.figures[metric])),
    row.failure ? 'FAILED' : spread(row, metrics[0]),
  ]);
  return table(['Contender', ...metrics.map((metric) => METRICS[metric].title), 'Rounds'], lines);
}

/** The number of rounds and their range, if there were several. */
function spread(row: Row, metric: Metric): string {
  const values = valuesOf(row, metric);
  const range = [Math.min(...values), Math.max(...values)].map((it) => formatFigure(metric, it));
  return values.length > 1 ? `${values.length}, from ${range.join(' to ')}` : '';
}
