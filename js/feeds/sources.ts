// What has been heard from each publisher of one topic, which shows what the backplane has lost.

import { isResync, type Stamp } from '../backplanes/stamper.js';
import { clock } from '../scheduler/clock.js';
import { isSame, type Seq } from '../topics/seq.js';
import type { Arrival } from './sequencer.js';

const MAX_SOURCES = 16;
const MAX_RESYNCS = 16;

interface Source {
  run: number;
  newest: Seq;
}

/** The stamp's prior number, unless a resync has come since. */
export function priorOf({ run, runAt, prior, priorAt }: Stamp): Seq | undefined {
  return isResync(run) && priorAt <= runAt ? undefined : prior;
}

export class Sources {
  /** This process publishes the topic. */
  hasOwn = false;
  /** When something of the topic was first heard, or published here. */
  since = Infinity;
  /** The process that published the newest message, unless that is this one. */
  private current: string | undefined = undefined;
  private others: Map<string, Source> | undefined = undefined;
  private resyncs: { runs: number[]; newestAt: number } | undefined = undefined;

  /** No other process has been heard, so the backplane cannot have lost any of it. */
  get isLocal(): boolean {
    return this.hasOwn && !this.others?.size;
  }

  hearOwn(): Arrival {
    this.current = undefined;
    if (this.hasOwn) return 'unbroken';
    this.hasOwn = true;
    this.since = Math.min(this.since, clock());
    return 'joined';
  }

  /**
   * `newest` is the publisher's newest number, with this message or beacon. `liveSince` tells from
   * when this process should have heard everything.
   */
  hear(origin: string, stamp: Stamp, newest: Seq, liveSince: () => number): Arrival {
    this.others ??= new Map();
    const source = this.others.get(origin);
    const isUnbroken = isSame(source?.newest, stamp.prior);
    if (source?.run === stamp.run) {
      source.newest = newest;
      return isUnbroken ? 'unbroken' : 'lost';
    }
    this.since = Math.min(this.since, clock());
    this.others.delete(origin);
    this.others.set(origin, { run: stamp.run, newest });
    for (const oldest of this.others.keys()) {
      if (this.others.size > MAX_SOURCES && oldest !== this.current) this.others.delete(oldest);
    }

    const prior = priorOf(stamp);
    if (prior === undefined && isResync(stamp.run)) return isUnbroken ? 'unbroken' : 'joined';
    const since = liveSince();
    if (stamp.runAt > since) return prior === undefined ? 'begun' : 'renewed';
    return prior !== undefined && stamp.priorAt > since ? 'late' : 'joined';
  }

  /** The newest message is of this process, or else of none that a beacon could go on from. */
  lead(origin: string | undefined): void {
    this.current = origin;
  }

  leads(origin: string, { run }: Stamp): boolean {
    return origin === this.current && this.others?.get(origin)?.run === run;
  }

  /** A late message of the old run must not pass for the next of the new one. */
  keepOnlyLeader(): void {
    this.hasOwn = this.current === undefined;
    for (const origin of this.others?.keys() ?? []) {
      if (origin !== this.current) this.others?.delete(origin);
    }
  }

  /** This process did not listen for a time, so what it had heard shows nothing. */
  forgetAll(): void {
    this.hasOwn = false;
    this.current = this.others = undefined;
  }

  /** Notes the resync that began `run`, and returns whether it is news. */
  hearResync(run: number): boolean {
    if (this.resyncs?.runs.includes(run)) return false;
    const runs = [run, ...(this.resyncs?.runs ?? [])].slice(0, MAX_RESYNCS);
    this.resyncs = { runs, newestAt: clock() };
    return true;
  }

  /** Whether the stamp's prior number is from before a resync that its publisher has not heard. */
  isOutdated({ run, priorAt }: Stamp): boolean {
    const { resyncs } = this;
    return resyncs !== undefined && run !== resyncs.runs[0] && priorAt < resyncs.newestAt;
  }
}
