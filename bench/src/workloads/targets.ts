/** Ways to judge Millrace's figures. */
import { METRICS, type Metric, median } from '../metrics.js';
import { type Contender, type Row, type Target, valuesOf } from '../model.js';

type Limits = Pick<Target, 'floor' | 'goal'>;

/** `best` is the better of uWebSockets.js and Bun, and needs both. */
type Reference = 'ws' | 'best';

function figure(rows: Row[], contender: Contender, metric: Metric): number {
  return rows.find((row) => row.contender === contender)?.figures[metric] ?? Number.NaN;
}

/** Rates drift with the machine, so they are compared within each round, a moment apart. */
function against(rows: Row[], peer: Contender, metric: Metric): number {
  if (metric !== 'rate') return figure(rows, 'millrace', metric) / figure(rows, peer, metric);
  const [own, other] = ['millrace', peer].map((contender) => {
    const row = rows.find((it) => it.contender === contender && !it.failure);
    return row ? valuesOf(row, metric) : [];
  });
  return median(own.slice(0, other.length).map((value, round) => value / other[round]));
}

function ratio(bound: Target['bound'], metric: Metric, to: Reference, limits: Limits): Target {
  const worse = bound === 'at least' ? Math.min : Math.max;
  const peers: Contender[] = to === 'best' ? ['uws', 'bun'] : [to];
  return {
    what: `${METRICS[metric].title}, against ${to}`,
    bound,
    unit: '×',
    ...limits,
    value: (rows) => worse(...peers.map((peer) => against(rows, peer, metric))),
  };
}

export function faster(than: Reference, floor?: number, goal?: number): Target {
  return ratio('at least', 'rate', than, { floor, goal });
}

export function lower(metric: Metric, than: Reference, limits: Limits): Target {
  return ratio('at most', metric, than, limits);
}

export function wire(floor: number, goal?: number): Target {
  return lower('wire', 'ws', { floor, goal });
}

/** Holds a figure to a fixed value. */
export function absolute(bound: Target['bound'], metric: Metric, limits: Limits): Target {
  const { title, unit } = METRICS[metric];
  return { what: title, bound, unit, ...limits, value: (it) => figure(it, 'millrace', metric) };
}

export type Verdict = 'met' | 'MISSED' | 'not judged';

export interface Judgement extends Omit<Target, 'value'> {
  value: number;
  verdicts: { floor?: Verdict; goal?: Verdict };
}

export function judgeAll(targets: Target[], rows: Row[]): Judgement[] {
  return targets.map((target) => {
    const value = target.value(rows);
    function judge(limit?: number): Verdict | undefined {
      if (limit === undefined) return undefined;
      if (Number.isNaN(value)) return 'not judged';
      return (target.bound === 'at least' ? value >= limit : value <= limit) ? 'met' : 'MISSED';
    }
    return { ...target, value, verdicts: { floor: judge(target.floor), goal: judge(target.goal) } };
  });
}
