/** Runs the entrants of a workload in turn, and takes medians. */
import { formatFigure, METRICS } from './metrics.js';
import { label, type Result, type Round, type Row, type Settings, type Workload } from './model.js';
import { withChildren } from './processes/child.js';

export async function runWorkload(
  workload: Workload,
  rounds: number,
  settings: Settings,
): Promise<Result> {
  const { entrants, metrics } = workload;
  const rows = entrants.map(
    ({ contender, variant }): Row => ({ contender, variant, samples: [], figures: {} }),
  );
  await withChildren(async () => {
    const started = new Map<Row, Round>();
    for (let round = 0; round < rounds; round++) {
      for (let turn = 0; turn < rows.length; turn++) {
        // Each round starts with the next entrant, so that none always has the same place.
        const index = (round + turn) % rows.length;
        const row = rows[index];
        if (row.failure) continue;
        process.stdout.write(`  ${round + 1}/${rounds} ${label(row).padEnd(36)}`);
        try {
          const run = started.get(row) ?? (await entrants[index].start(settings));
          started.set(row, run);
          row.samples.push(await withChildren(run));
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
      const values = row.samples.flatMap(({ figures }) => figures[metric] ?? []);
      if (values.length > 0) row.figures[metric] = median(values);
    }
  }
  return { workload, rows };
}

function latest({ samples }: Row, metrics: Workload['metrics']): string {
  const { figures } = samples[samples.length - 1];
  return metrics.map((it) => `${METRICS[it].title} ${formatFigure(it, figures[it])}`).join(' | ');
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
