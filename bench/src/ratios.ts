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

/** Where the peers run several variants, this is the geometric mean of those. */
export function against(rows: Row[], metric: Metric, of: RowName, to: Reference): number {
  const peers = peersIn(to);
  if (!findRow(rows, { contender: peers[0] })) {
    return geometricMean(againstEach(rows, metric, of.contender, to));
  }
  return worse(
    metric,
    peers.map((contender) => ratio(rows, metric, of, { contender })),
  );
}

/** One ratio for each variant, against whichever peer does best in that variant. */
export function againstEach(rows: Row[], metric: Metric, of: Contender, to: Reference): number[] {
  const byPeer = peersIn(to).map((peer) => ratiosByVariant(rows, metric, of, peer));
  return byPeer[0].map((_, at) =>
    worse(
      metric,
      byPeer.map((ratios) => ratios[at]),
    ),
  );
}

function peersIn(reference: Reference): Contender[] {
  return reference === 'best' ? ['uws', 'bun'] : [reference];
}

function worse(metric: Metric, ratios: number[]): number {
  return isHigherBetter(metric) ? Math.min(...ratios) : Math.max(...ratios);
}

/** One row for each contender. That of one with only variants has their geometric means. */
export function overallRows(rows: Row[]): Row[] {
  return [...new Set(rows.map(({ contender }) => contender))].map((contender) => {
    const own = rows.filter((row) => row.contender === contender);
    const means = (Object.keys(own[0].figures) as Metric[]).map((metric) => [
      metric,
      geometricMean(own.map(({ figures }) => figures[metric] ?? Number.NaN)),
    ]);
    const { failure } = own.find((row) => row.failure) ?? {};
    const overall = { contender, samples: [], figures: Object.fromEntries(means), failure };
    return findRow(own, { contender }) ?? overall;
  });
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
