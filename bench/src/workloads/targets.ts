/** Ways to state what Millrace's figures must be. */
import { METRICS, type Metric } from '../metrics.js';
import type { Target } from '../model.js';
import { against, figure, type Reference } from '../ratios.js';

export type Limits = Pick<Target, 'floor' | 'goal'>;

export function relative(
  bound: Target['bound'],
  metric: Metric,
  to: Reference,
  limits: Limits,
): Target {
  return {
    what: `${METRICS[metric].title}, against ${to === 'bun' ? 'Bun' : to}`,
    bound,
    unit: '×',
    ...limits,
    value: (rows, contender) => against(rows, metric, { contender }, to),
  };
}

export function faster(than: Reference, floor?: number, goal?: number): Target {
  return { ...relative('at least', 'rate', than, { floor, goal }), withoutUring: true };
}

export function lower(metric: Metric, than: Reference, limits: Limits): Target {
  return relative('at most', metric, than, limits);
}

export function wire(floor?: number, goal?: number): Target {
  return lower('wire', 'ws', { floor, goal });
}

/** Holds a figure to a fixed value. */
export function absolute(
  bound: Target['bound'],
  metric: Metric,
  limits: Limits,
  variant?: string,
): Target {
  const { title, unit } = METRICS[metric];
  return {
    what: variant ? `${title}, ${variant}` : title,
    bound,
    unit,
    ...limits,
    value: (rows, contender) => figure(rows, { contender, variant }, metric),
  };
}
