/** Every figure that a run can yield. */
export const METRICS = {
  rate: { title: 'Per CPU second', unit: '' },
  wallRate: { title: 'Per second', unit: '' },
  busy: { title: 'CPU use', unit: '' },
  wire: { title: 'Wire bytes', unit: ' B' },
  shrink: { title: 'Compression ratio', unit: '×' },
  instructions: { title: 'Instructions per message', unit: '' },
  messages: { title: 'Messages delivered', unit: '' },
  throughput: { title: 'Throughput', unit: ' MB/s' },
  capacity: { title: 'Most ticks a second', unit: '' },
  firstWrite: { title: 'Until the first write', unit: ' ms' },
  lastWrite: { title: 'Until the last write', unit: ' ms' },
  p50: { title: 'p50', unit: ' ms' },
  p99: { title: 'p99', unit: ' ms' },
  max: { title: 'Longest', unit: ' ms' },
  loopP99: { title: 'Loop delay p99', unit: ' ms' },
  loopMax: { title: 'Longest loop delay', unit: ' ms' },
  pingP99: { title: "Bystander's ping p99", unit: ' ms' },
  pingMax: { title: "Bystander's longest ping", unit: ' ms' },
  residentEach: { title: 'Resident per connection', unit: ' KB' },
  furtherEach: { title: 'Each further connection', unit: ' KB' },
  youngHeld: { title: "V8's young generation", unit: ' MB' },
  heapEach: { title: 'Heap and external per connection', unit: ' KB' },
  peak: { title: 'Peak resident', unit: ' MB' },
  senderPeak: { title: "Sender's peak resident", unit: ' MB' },
  receiverPeak: { title: "Receiver's peak resident", unit: ' MB' },
  growth: { title: 'Growth of resident memory', unit: '×' },
  limited: { title: 'Reached the limit', unit: '' },
  heapHeld: { title: 'Heap and external added', unit: ' MB' },
  heapLeft: { title: 'Of that, left after release', unit: ' MB' },
} as const;

export type Metric = keyof typeof METRICS;

export function isHigherBetter(metric: Metric): boolean {
  return ['rate', 'wallRate', 'shrink', 'throughput', 'capacity'].includes(metric);
}

const NUMBER = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });

/** Empty for a value that is missing. */
export function formatNumber(value: number | undefined, unit = ''): string {
  return value === undefined || Number.isNaN(value) ? '' : NUMBER.format(value) + unit;
}

export function formatFigure(metric: Metric, value: number | undefined): string {
  return formatNumber(value, METRICS[metric].unit);
}

/** NaN without values. */
export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
