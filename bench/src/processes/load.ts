/** Runs the Rust load generator. */
import { join } from 'node:path';
import type { Figures } from '../model.js';
import { benchPath, RESULTS } from '../paths.js';
import { Child } from './child.js';
import { CPUS } from './proc.js';

export interface LoadOptions {
  /** The server's loopback port and process. */
  port?: number;
  pid?: number;
  seconds?: number;
  warmUp?: number;
  /** Talkers or subscribers; the publisher is one more. */
  connections?: number;
  /** How many of the subscribers never read. */
  stalled?: number;
  /** Makes `connect` end each connection with FIN, and not with a reset. */
  orderly?: boolean;
  /** Messages per write. */
  burst?: number;
  /** The length of a job that is not timed. */
  count?: number;
  /** The messages that each connection of `echo-counted` echoes before the checkpoint `start`. */
  warmUpCount?: number;
  /** Publishes per second, for `freshness` and for the warm-up of `paced`. */
  rate?: number;
  /** Ticks per second that the slow reader of `freshness` takes. */
  readerRate?: number;
  payload?: 'tick' | 'ticks' | 'book' | 'prose' | 'unicode' | 'random';
  size?: number;
  deflate?: boolean;
  /** Negotiates deflate but sends uncompressed, so that the server only has to compress. */
  sendPlain?: boolean;
  /** Inflates and compares on every connection, and not only on a sample. */
  inflateAll?: boolean;
  /** Sleeps while it waits, where the server's CPU time is not measured. */
  sleeps?: boolean;
  /** Uses TLS. A client trusts this PEM file, and `feed` presents it. */
  certificate?: string;
  /** The most bytes that `feed` puts in one TLS record. */
  recordSize?: number;
  /** Shared topics, and how many of them each subscriber takes. */
  topics?: number;
  topicsEach?: number;
  /** Topics that each subscriber has to itself. */
  privateTopics?: number;
  /** Makes `bare` a send loop instead of an echo. */
  publish?: boolean;
  /** Where `certificate` and `sample` write, and where a script is. An echo may have one. */
  file?: string;
}

export type Job =
  | 'echo'
  | 'echo-counted'
  | 'fan'
  | 'fan-counted'
  | 'script'
  | 'script-counted'
  | 'paced'
  | 'sweep'
  | 'freshness'
  | 'resume'
  | 'topic-churn'
  | 'connect'
  | 'leave'
  | 'probe'
  | 'bare'
  | 'feed'
  | 'certificate'
  | 'sample';

export function loadCommand(job: Job, options: LoadOptions): string[] {
  return [benchPath('target/release/load'), job, JSON.stringify(options)];
}

export function startLoad(job: Job, options: LoadOptions): Child {
  return new Child(CPUS.load, loadCommand(job, options));
}

/** The generator holds still at each checkpoint until the handler of that name has finished. */
export async function runLoad(
  job: Job,
  options: LoadOptions,
  checkpoints: Record<string, () => unknown> = {},
): Promise<Figures> {
  const child = startLoad(job, options);
  for (;;) {
    const event = await child.next();
    if (event.event === 'result') return event.figures;
    if (event.event === 'checkpoint') await checkpoints[event.name]?.();
    child.send('continue');
  }
}

/** Has the generator write a certificate or a sample payload, and gives the file's path. */
export async function makeFile(
  job: 'certificate' | 'sample',
  options: LoadOptions = {},
): Promise<string> {
  const file = join(RESULTS, `.${job}`);
  await runLoad(job, { ...options, file });
  return file;
}
