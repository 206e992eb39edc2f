/** The README's table. Its rows are fixed here, whichever way they turn out. */
import { formatNumber, isHigherBetter } from '../metrics.js';
import type { Contender, Result } from '../model.js';
import { against, figure, type Reference } from '../ratios.js';
import { table } from '../report/table.js';
import { BATCHED } from '../workloads/paced.js';

interface Line {
  name: string;
  title: string;
  variant?: string;
  /** Shows the wire bytes beside the speed. */
  compressed?: boolean;
}

const LINES: Line[] = [
  { name: 'fan-deflate', title: 'Compressed broadcast, one topic', compressed: true },
  { name: 'fan-wide', title: 'Compressed broadcast, 50 of 500 topics each', compressed: true },
  { name: 'fan-tls', title: 'Compressed broadcast over TLS', compressed: true },
  { name: 'fan-burst', title: 'Plain broadcast' },
  { name: 'paced', title: '200 paced ticks a second, for the CPU used' },
  { name: 'paced', title: `The same with \`${BATCHED}\``, variant: BATCHED },
  { name: 'capacity', title: 'Most paced ticks a second within 25 ms' },
  { name: 'echo-deflate', title: 'Compressed echo', compressed: true },
  { name: 'echo-small', title: 'Plain echo' },
  { name: 'echo-small-tls', title: 'Echo over TLS' },
];

export function headline(results: Result[]): string {
  const lines = LINES.map(({ name, title, variant, compressed }) => {
    const result = results.find(({ workload }) => workload.name === name);
    if (!result) return [title, 'not measured', '', '', ''];
    const bytes = against(result.rows, 'wire', { contender: 'millrace' }, 'ws');
    return [
      title,
      lead(result, 'millrace', 'ws', variant),
      lead(result, 'millrace', 'best', variant),
      lead(result, 'no-uring', 'best', variant),
      compressed ? formatNumber(bytes, '×') : '',
    ];
  });
  return table(
    [
      'Workload',
      'Speed against `ws`',
      'Against the better of uWebSockets.js and Bun',
      'The same without io_uring',
      'Bytes against `ws`',
    ],
    lines,
  );
}

/** More than 1× is always in Millrace's favour. */
function lead(
  { workload, rows }: Result,
  contender: Contender,
  to: Reference,
  variant?: string,
): string {
  const [metric] = workload.metrics;
  const ratio = against(rows, metric, { contender, variant }, to);
  if (ratio === Number.POSITIVE_INFINITY) {
    return `${formatNumber(figure(rows, { contender, variant }, metric))} against 0`;
  }
  return formatNumber(isHigherBetter(metric) ? ratio : 1 / ratio, '×');
}
