/** What the saved results say for one line of a table in the docs. */
import { isHigherBetter, type Metric } from '../metrics.js';
import { type Contender, findRow, type Result, type Row } from '../model.js';
import { figure, geometricMean, ratio } from '../ratios.js';
import { selectWorkloads } from '../selection.js';

export const PEERS: Contender[] = ['ws', 'uws', 'bun'];

/** A peer counts as ahead when Millrace's lead over it is less than this. */
export const LEAST_TIE = 1 / 1.05;

/** Stands for the variant in which Millrace does worst. */
export const WORST = Symbol('worst');

export interface Line {
  /** In a user's words, and clear without the lines around it. */
  title: string;
  workload: string;
  /** By default, the workload's first. */
  metric?: Metric;
  /** By default the plain row, or the geometric mean where there are only variants. */
  variant?: string | typeof WORST;
}

export class Reading {
  constructor(
    private readonly rows: Row[],
    readonly metric: Metric,
    readonly variants: (string | undefined)[],
  ) {}

  /** NaN for a contender that did not run or that failed. */
  figure(contender: Contender): number {
    return geometricMean(
      this.variants.map((variant) => figure(this.rows, { contender, variant }, this.metric)),
    );
  }

  hasFailed(contender: Contender): boolean {
    return this.variants.some((variant) => findRow(this.rows, { contender, variant })?.failure);
  }

  /** How many times better Millrace is than the best of `peers`, which is chosen for each variant. */
  lead(peers = PEERS): number {
    return geometricMean(
      this.variants.map((variant) => {
        const leads = peers
          .map((contender) =>
            ratio(
              this.rows,
              this.metric,
              { contender: 'millrace', variant },
              { contender, variant },
            ),
          )
          .filter((it) => !Number.isNaN(it))
          .map((it) => (isHigherBetter(this.metric) ? it : 1 / it));
        return leads.length > 0 ? Math.min(...leads) : Number.NaN;
      }),
    );
  }

  get bestPeer(): Contender {
    const ran = PEERS.filter((peer) => !Number.isNaN(this.lead([peer])));
    return ran.sort((a, b) => this.lead([a]) - this.lead([b]))[0];
  }

  /** Lower is worse. Without peers, it goes by Millrace's own figure. */
  get standing(): number {
    if (this.hasFailed('millrace')) return Number.NEGATIVE_INFINITY;
    const own = isHigherBetter(this.metric) ? this.figure('millrace') : -this.figure('millrace');
    return Number.isNaN(this.lead()) ? own : this.lead();
  }
}

/** Gives nothing if the workload has no result. Throws if the line names what does not exist. */
export function read(line: Line, results: Result[]): Reading | undefined {
  const [workload] = selectWorkloads([line.workload]);
  const { metric = workload.metrics[0], variant } = line;
  const variants = workload.entrants
    .filter(({ contender }) => contender === 'millrace')
    .map((it) => it.variant);
  if (!workload.metrics.includes(metric)) throw new Error(`${workload.name} has no ${metric}`);
  if (typeof variant === 'string' && !variants.includes(variant)) {
    throw new Error(`${workload.name} has no variant ${variant}`);
  }

  const rows = results.find((it) => it.workload === workload)?.rows;
  if (rows === undefined) return undefined;
  if (variant === WORST) {
    const readings = variants.map((it) => new Reading(rows, metric, [it]));
    return readings.sort((a, b) => a.standing - b.standing)[0];
  }
  return new Reading(rows, metric, variants.includes(variant) ? [variant] : variants);
}

/** A lead, with no more digits than a noisy machine can support. */
export function formatLead(lead: number): string {
  if (!Number.isFinite(lead)) return '';
  return `${Number(lead.toPrecision(lead >= 1 && lead < 2 ? 3 : 2))}×`;
}
