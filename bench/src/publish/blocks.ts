/** The blocks that a page can ask for. */
import { formatFigure, formatNumber, METRICS, type Metric } from '../metrics.js';
import { CONTENDERS, findRow, type Result, type Row, TITLES } from '../model.js';
import { overallRows, ratio } from '../ratios.js';
import { rowTable, spread, verdictTable } from '../report/markdown.js';
import { table } from '../report/table.js';
import { judge } from '../report/verdicts.js';
import { selectWorkloads } from '../selection.js';
import { headline } from './headline.js';
import { floors, losses, setting } from './prose.js';
import type { Saved } from './saved.js';

const NOT_MEASURED = 'Not measured.';

export function renderBlock(request: string, saved: Saved[]): string {
  const [kind, ...words] = request.split(' ');
  function over(patterns: string[], render: (results: Result[]) => string): string {
    const results = selectWorkloads(patterns).flatMap((it) =>
      saved.filter(({ workload }) => workload === it),
    );
    return results.length > 0 ? render(results) : NOT_MEASURED;
  }
  switch (kind) {
    case 'headline':
      return [headline(saved), losses(saved), floors(saved)].join('\n\n');
    case 'setting':
      return [setting(saved), floors(saved)].join('\n\n');
    case 'figures':
      return over(words.slice(1), (results) => figures(asMetric(words[0]), results));
    case 'rows':
      return over(words, (results) => results.map(rowTable).join('\n\n'));
    case 'shapes':
      return over(words, shapes);
    case 'verdicts':
      return over(words, (results) => verdictTable(results.flatMap(judge)));
    default:
      throw new Error(`A page asks for the block ${kind}, which does not exist`);
  }
}

function asMetric(name: string): Metric {
  if (!Object.hasOwn(METRICS, name))
    throw new Error(`A page asks for the figure ${name}, which does not exist`);
  return name as Metric;
}

/** One line for each workload, and one column for each contender. */
function figures(metric: Metric, results: Result[]): string {
  const cell = (row?: Row): string =>
    row?.failure ? 'failed' : formatFigure(metric, row?.figures[metric]);
  const lines = results.map(({ workload, rows }) => [
    `\`${workload.name}\``,
    workload.what,
    ...CONTENDERS.map((contender) => cell(findRow(overallRows(rows), { contender }))),
    metric === workload.metrics[0] ? spread(overallRows(rows)[0], metric) : '',
  ]);
  return table(
    ['Workload', 'What', ...CONTENDERS.map((it) => TITLES[it]), "Millrace's rounds"],
    lines,
  );
}

/** Millrace's wire bytes against those of `ws`, with one column for each shape. */
function shapes(results: Result[]): string {
  const names = [...new Set(results[0].rows.map(({ variant = '' }) => variant))];
  const lines = results.map(({ workload, rows }) => [
    `\`${workload.name}\``,
    workload.what,
    ...names.map((variant) =>
      formatNumber(
        ratio(rows, 'wire', { contender: 'millrace', variant }, { contender: 'ws', variant }),
        '×',
      ),
    ),
  ]);
  return table(['Workload', 'What', ...names], lines);
}
