/** Compares the rows of one workload. Each function gives NaN when a row is missing or failed. */
import { isHigherBetter, type Metric, median } from './metrics.js';
import { type Contender, findRow, type Row, type RowName, valuesOf } from './model.js';

/** `best` is the better of uWebSockets.js and Bun, and needs both. */
export type Reference = Contender | 'best';

export function figure(rows: Row[], name: RowName, metric: Metric): number {
  return findRow(rows, name)?.figures[metric] ?? Number.NaN;
}

/** The machine's speed drifts, so two rows are compared within each round that both took. */
export function ratio(rows: Row[], metric: Metric, of: RowName, to: RowName): number {
  const [own, other] = [of, to].map((name) => {
    const row = findRow(rows, name);
    return row && !row.failure ? valuesOf(row, metric) : [];
  });
  return median(own.slice(0, other.length).map((value, round) => value / other[round]));
}

export function against(rows: Row[], metric: Metric, of: RowName, to: Reference): number {
  const peers: Contender[] = to === 'best' ? ['uws', 'bun'] : [to];
  const worse = isHigherBetter(metric) ? Math.min : Math.max;
  return worse(...peers.map((contender) => ratio(rows, metric, of, { contender })));
}

/** One ratio for each variant that the peer runs. */
export function ratiosByVariant(
  rows: Row[],
  metric: Metric,
  of: Contender,
  peer: Contender,
): number[] {
  const peers = rows.filter(({ contender }) => contender === peer);
  const ratios = peers.map((to) => ratio(rows, metric, { contender: of, variant: to.variant }, to));
  return ratios.length > 0 ? ratios : [Number.NaN];
}

export function geometricMean(values: number[]): number {
  return values.reduce((product, value) => product * value) ** (1 / values.length);
}
