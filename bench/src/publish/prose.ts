/** The sentences of the docs that depend on the results. */
import { formatNumber, isHigherBetter, type Metric } from '../metrics.js';
import { type Contender, type Result, TITLES } from '../model.js';
import { geometricMean, ratiosByVariant } from '../ratios.js';
import { countFloors, judge } from '../report/verdicts.js';
import { selectWorkloads } from '../selection.js';
import type { Saved } from './saved.js';

const PEERS: Contender[] = ['ws', 'uws', 'bun'];
const LIST = new Intl.ListFormat('en-GB');

/** How to say that Millrace loses a workload, by the workload's first figure. */
const LOSSES: Partial<Record<Metric, string>> = {
  rate: 'is slower than a peer',
  capacity: 'is slower than a peer',
  throughput: 'is slower than a peer',
  busy: 'uses more CPU than a peer',
  residentEach: 'uses more memory than a peer',
  wire: 'sends more bytes than a peer',
};
const LATE = 'has longer delays than a peer';

function paragraph(sentences: string[]): string {
  return sentences
    .join(' ')
    .replace(/(.{1,100})(?: |$)/g, '$1\n')
    .trimEnd();
}

function names(list: string[]): string {
  return LIST.format([...new Set(list)].map((name) => `\`${name}\``));
}

export function setting([{ machine }]: Saved[]): string {
  const versions = Object.entries(machine.versions).filter(([name]) => name !== 'Millrace');
  return paragraph([
    `The figures are from one machine: ${machine.hardware}.`,
    `It ran ${LIST.format(versions.map((entry) => entry.join(' ')))}.`,
  ]);
}

export function floors(results: Result[]): string {
  const judged = results.flatMap(judge);
  const { met, missed, open } = countFloors(judged);
  const missing = (side: 'millrace' | 'withoutUring'): string[] =>
    judged.filter((it) => it[side]?.floor?.verdict === 'MISSED').map((it) => it.workload);
  const measured = results.map(({ workload }) => workload);
  const failed = results.filter(({ rows }) => rows.some((row) => row.failure));
  const lists: [string, string[]][] = [
    ['It misses a floor on', missing('millrace')],
    ['Without io_uring, it misses one on', missing('withoutUring')],
    ['A contender failed in', failed.map(({ workload }) => workload.name)],
    [
      'There is no result for',
      selectWorkloads(['*'])
        .filter((it) => !measured.includes(it))
        .map((it) => it.name),
    ],
  ];
  return paragraph([
    `Millrace meets ${met} of the ${met + missed + open} floors that the project sets for these figures.`,
    ...lists.flatMap(([start, list]) => (list.length > 0 ? `${start} ${names(list)}.` : [])),
  ]);
}

/** Names every workload in which a peer does better, with Millrace's figure over that peer's. */
export function losses(results: Result[]): string {
  const byKind = new Map<string, string[]>();
  for (const result of results) {
    const kind = LOSSES[result.workload.metrics[0]] ?? LATE;
    const loss = worstLoss(result);
    if (loss) byKind.set(kind, [...(byKind.get(kind) ?? []), loss]);
  }
  if (byKind.size === 0) return 'No peer does better in any workload that was measured.';
  return paragraph([...byKind].map(([kind, list]) => `Millrace ${kind} on ${LIST.format(list)}.`));
}

function worstLoss({ workload, rows }: Result): string | undefined {
  const [metric] = workload.metrics;
  const [worst] = PEERS.map((peer) => {
    const ratio = geometricMean(ratiosByVariant(rows, metric, 'millrace', peer));
    return { peer, ratio, lead: isHigherBetter(metric) ? ratio : 1 / ratio };
  })
    // A difference of less than half a percent would be printed as 1×.
    .filter(({ lead }) => lead < 0.995)
    .sort((a, b) => a.lead - b.lead);
  return worst && `\`${workload.name}\` (${formatNumber(worst.ratio, '×')} ${TITLES[worst.peer]})`;
}
