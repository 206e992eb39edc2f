/** Runs the entrants of a workload in turn, and takes medians. */
import { formatFigure, METRICS, median } from './metrics.js';
import {
  label,
  type Result,
  type Round,
  type Row,
  type Settings,
  valuesOf,
  type Workload,
} from './model.js';
import { withChildren } from './processes/child.js';
import { foreignSeconds } from './processes/proc.js';

/** After this many rounds, an entrant that has had more than its share of time takes no more. */
const LEAST_ROUNDS = 5;
/** The part of the rounds' time after which a brief entrant takes no more. */
const BRIEF_SHARE = 0.4;

export async function runWorkload(
  workload: Workload,
  rounds: number,
  settings: Settings,
): Promise<Result> {
  const { entrants, metrics } = workload;
  const rows = entrants.map(
    ({ contender, variant }): Row => ({ contender, variant, samples: [], figures: {} }),
  );
  const [start, foreignBefore] = [performance.now(), foreignSeconds()];
  await withChildren(async () => {
    const planned = rounds * settings.seconds * 1000;
    const spent = rows.map(() => 0);
    const hasHadEnough = (index: number, round: number): boolean =>
      entrants[index].brief
        ? spent[index] >= BRIEF_SHARE * planned
        : round >= LEAST_ROUNDS && spent[index] > 2 * planned;
    const started = new Map<Row, Round>();
    for (let round = 0; round < rounds; round++) {
      for (let turn = 0; turn < rows.length; turn++) {
        // Each round starts with the next entrant, so that none always has the same place.
        const index = (round + turn) % rows.length;
        const row = rows[index];
        if (row.failure || hasHadEnough(index, round)) continue;
        process.stdout.write(`  ${round + 1}/${rounds} ${label(row).padEnd(36)}`);
        try {
          const run = started.get(row) ?? (await entrants[index].start(settings));
          started.set(row, run);
          const since = performance.now();
          row.samples.push(await withChildren(run));
          spent[index] += performance.now() - since;
          console.log(latest(row, metrics));
        } catch (error) {
          row.failure = (error as Error).message;
          console.log(`FAILED: ${row.failure}`);
        }
      }
    }
  });
  for (const row of rows.filter(({ failure }) => !failure)) {
    for (const metric of metrics) {
      const values = valuesOf(row, metric);
      if (values.length > 0) row.figures[metric] = median(values);
    }
  }
  const seconds = (performance.now() - start) / 1000;
  return { workload, rows, foreignLoad: (foreignSeconds() - foreignBefore) / seconds };
}

function latest({ samples }: Row, metrics: Workload['metrics']): string {
  const { figures } = samples[samples.length - 1];
  return metrics.map((it) => `${METRICS[it].title} ${formatFigure(it, figures[it])}`).join(' | ');
}
