/** What a workload is, and what running it yields. */
import type { Metric } from './metrics.js';

export const CONTENDERS = ['millrace', 'ws', 'uws', 'bun', 'bare'] as const;
export type Contender = (typeof CONTENDERS)[number];

export const TITLES: Record<Contender, string> = {
  millrace: 'Millrace',
  ws: 'ws',
  uws: 'uWebSockets.js',
  bun: 'Bun',
  bare: 'bare Rust',
};

export interface Settings {
  seconds: number;
  warmUp: number;
  level?: number;
  nodeFlags: string[];
  wrap?: string;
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
  /** NaN when a row that it needs is missing. */
  value(rows: Row[]): number;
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
  /** Has a panel in the chart. */
  charted?: boolean;
}

export interface Result {
  workload: Workload;
  rows: Row[];
}

export function label({ contender, variant }: Entrant | Row): string {
  return variant ? `${TITLES[contender]}, ${variant}` : TITLES[contender];
}

/** What each round gave for `metric`, in order. */
export function valuesOf({ samples }: Row, metric: Metric): number[] {
  return samples.flatMap(({ figures }) => figures[metric] ?? []);
}
