/** The README's table and chart. Their lines are fixed here, whichever way they turn out. */
import type { Result } from '../model.js';
import { overallRows } from '../ratios.js';
import type { Panel } from '../report/chart.js';
import { table } from '../report/table.js';
import { formatLead, type Line, PEERS, read, WORST } from './reading.js';

const LINES: Line[] = [
  { workload: 'fan-single', title: 'Plain broadcast, one tick at a time' },
  { workload: 'fan-burst', title: 'Plain broadcast, in bursts of 20' },
  { workload: 'fan-deflate', title: 'Compressed broadcast, one topic, in bursts of 20' },
  { workload: 'fan-wide', title: 'Compressed, 50 of 500 topics each, in bursts of 1,000' },
  { workload: 'paced', title: 'Compressed broadcast, 200 single ticks a second' },
  { workload: 'echo-small', title: 'Plain echo, one tick at a time' },
  { workload: 'echo-deflate', title: 'Compressed echo, mean of 14 feeds' },
  { workload: 'echo-deflate', title: 'Compressed echo, least favourable feed', variant: WORST },
];

export function headline(results: Result[]): string {
  const cells = LINES.map((line) => {
    const reading = read(line, results);
    if (!reading) return [line.title, 'not measured'];
    if (reading.hasFailed('millrace')) return [line.title, 'failed'];
    return [line.title, formatLead(reading.lead(['ws'])), formatLead(reading.lead(['uws', 'bun']))];
  });
  return table(
    ["Millrace's speed", 'Against `ws`', 'Against the faster of uWebSockets.js and Bun'],
    cells,
  );
}

export function headlinePanels(results: Result[]): Panel[] {
  return LINES.flatMap(({ workload, title, variant }) => {
    const result = results.find((it) => it.workload.name === workload);
    if (result?.workload.metrics[0] !== 'rate' || variant === WORST) return [];
    const rows = overallRows(result.rows).filter(
      ({ contender }) => contender === 'millrace' || PEERS.includes(contender),
    );
    return [{ title, rows }];
  });
}
