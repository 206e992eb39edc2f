/** What a workload is, and what running it yields. */
import type { Variation } from './feeds/compose.js';
import type { Metric } from './metrics.js';

/** `no-uring` is Millrace with `MILLRACE_IO_URING=off`, and `baseline` is another build of it. */
export const CONTENDERS = ['millrace', 'no-uring', 'baseline', 'ws', 'uws', 'bun', 'bare'] as const;
export type Contender = (typeof CONTENDERS)[number];

export const TITLES: Record<Contender, string> = {
  millrace: 'Millrace',
  'no-uring': 'Without io_uring',
  baseline: 'Baseline',
  ws: 'ws',
  uws: 'uWebSockets.js',
  bun: 'Bun',
  bare: 'bare Rust',
};

export interface Settings {
  quick: boolean;
  seconds: number;
  warmUp: number;
  level?: number;
  nodeFlags: string[];
  wrap?: string;
  /** The folder of the build that runs as the contender `baseline`. */
  baseline?: string;
  /** Changes the workloads that play a feed. */
  variation: Partial<Variation>;
}

export type Figures = Partial<Record<Metric, number>>;

/** One run. */
export interface Sample {
  figures: Figures;
  note?: string;
}

/** One row of a workload's table. */
export interface Entrant {
  contender: Contender;
  /** Tells apart the rows of one contender. */
  variant?: string;
  /** Takes only two fifths of the time, because it is shown but decides no close verdict. */
  brief?: boolean;
  /** Starts and warms up whatever lasts through all rounds. */
  start(settings: Settings): Promise<Round>;
}

export type Round = () => Promise<Sample>;

export interface Row {
  contender: Contender;
  variant?: string;
  samples: Sample[];
  /** The medians of the samples. Empty after a failure. */
  figures: Figures;
  failure?: string;
}

export interface Target {
  what: string;
  bound: 'at least' | 'at most';
  unit: string;
  floor?: number;
  goal?: number;
  /** Whether Millrace without io_uring is judged too, at a share of the floor. */
  withoutUring?: boolean;
  /** The value for one of Millrace's builds. NaN when a row that it needs is missing. */
  value(rows: Row[], subject: Contender): number;
}

export interface Workload {
  name: string;
  what: string;
  entrants: Entrant[];
  /** The table's columns. The first is the one that progress and the chart show. */
  metrics: [Metric, ...Metric[]];
  targets: Target[];
  /** Unless the command line says otherwise. Default 5. */
  rounds?: number;
  /** The rounds of `--quick`, if they differ. */
  quickRounds?: number;
  /** Its figures are bytes, which other work on the machine does not disturb. */
  untimed?: boolean;
  /** It is for tuning, so it runs only when it is named, and is not published. */
  onRequest?: boolean;
  /** Has a panel in the chart. */
  charted?: boolean;
}

export interface Result {
  workload: Workload;
  rows: Row[];
  /** The CPUs that other work kept busy meanwhile, on average. */
  foreignLoad: number;
}

/** Names a row of a workload. */
export type RowName = Pick<Row, 'contender' | 'variant'>;

export function findRow(rows: Row[], { contender, variant }: RowName): Row | undefined {
  return rows.find((row) => row.contender === contender && row.variant === variant);
}

export function label({ contender, variant }: RowName): string {
  return variant ? `${TITLES[contender]}, ${variant}` : TITLES[contender];
}

/** What each round gave for `metric`, in order. */
export function valuesOf({ samples }: Row, metric: Metric): number[] {
  return samples.flatMap(({ figures }) => figures[metric] ?? []);
}
