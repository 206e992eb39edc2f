// What a publishing process tells the others, so that they can notice a lost packet.

import { randomInt } from 'node:crypto';
import { clock } from '../scheduler/clock.js';
import { Expiry, Timed } from '../topics/expiry.js';
import { ownName } from '../topics/publication.js';
import type { Seq } from '../topics/seq.js';

/** Where a numbered message stands in its publisher's run. Times are on this process's clock. */
export interface Stamp {
  /** Tells apart the runs of one process. A run that a resync began has the same number in each. */
  run: number;
  /** The earliest that the run can have begun. */
  runAt: number;
  /** What the process last published on the topic, even in an earlier run. Of chained messages it is the highest. */
  prior: Seq | undefined;
  priorAt: number;
}

/** A quiet topic's newest stamp is repeated after this long, and then at ever longer intervals. */
export const FIRST_BEACON = 250;
/** The last one comes after about half an hour, and then the topic is forgotten. */
const BEACONS = 14;
/** At closing, topics that have had fewer beacons than this get another. */
const RECENT = 3;
const MAX_BYTES = 32 * 1024 * 1024;

const FIRST_RESYNC = 2 ** 31;

/** What a publisher last did on a topic, which its beacons repeat. */
export type Deed = 'message' | 'chained' | 'resync';

export function isResync(run: number): boolean {
  return run >= FIRST_RESYNC;
}

/** Returns the number of the run that a resync begins. */
export function newResync(): number {
  return randomInt(FIRST_RESYNC, 2 ** 32);
}

class Run implements Stamp {
  deed: Deed = 'message';
  readonly timed = new Timed<Run>(this);
  readonly cost: number;
  prior: Seq | undefined = undefined;
  priorAt = 0;

  constructor(
    readonly topic: string,
    public run: number,
    public runAt: number,
  ) {
    this.cost = 256 + 2 * topic.length;
  }
}

/**
 * Stamps numbered publishes. The next stamp reveals a lost packet, and where none follows, a beacon
 * does: a stamp without a message.
 */
export class Stamper {
  private readonly runs = new Map<string, Run>();
  /** Quiet topics, by the number of beacons that they have had. */
  private readonly stages: Expiry<Run>[];
  private bytes = 0;
  private runsBegun = 0;
  /** A topic that has no run here has not been published to since this time. */
  private completeSince: number;

  constructor(
    startedAt: number,
    private readonly sendBeacon: (topic: string, stamp: Stamp, deed: Deed) => void,
  ) {
    this.completeSince = startedAt;
    this.stages = Array.from({ length: BEACONS }, (_, stage) => {
      const delay = FIRST_BEACON * 2 ** Math.max(0, stage - 1);
      return new Expiry<Run>(delay, (run) => this.beacon(run, this.stages[stage + 1]));
    });
  }

  /** With `isFirst`, this process knows of no earlier number that still counts. */
  stamp(topic: string, seq: Seq, isChained: boolean, isFirst: boolean): Stamp {
    const now = clock();
    const run = this.runs.get(topic) ?? this.begin(topic);
    const { prior, priorAt } = run;
    const isLower = prior !== undefined && seq <= prior && run.deed !== 'resync';
    if (isLower && !isChained) {
      run.run = this.nextRun();
      run.runAt = now;
    }
    if (!isLower || !isChained || isFirst) run.prior = seq;
    run.priorAt = now;
    run.deed = isChained ? 'chained' : 'message';
    this.stages[0].add(run.timed);
    return { run: run.run, runAt: run.runAt, prior, priorAt };
  }

  has(topic: string): boolean {
    return this.runs.has(topic);
  }

  /** Begins the run of a resync. Its stamps then tell of it to any process that has missed it. */
  resync(topic: string, number: number): Stamp {
    const run = this.runs.get(topic) ?? this.begin(topic);
    run.run = number;
    run.runAt = clock();
    run.deed = 'resync';
    this.stages[0].add(run.timed);
    return run;
  }

  /** Starts every topic's beacons again, because those sent during an outage were lost. */
  repeat(): void {
    for (const run of this.runs.values()) this.stages[0].add(run.timed);
  }

  close(): void {
    for (const [stage, list] of this.stages.entries()) {
      for (const run of list.clear()) if (stage < RECENT) this.sendBeacon(run.topic, run, run.deed);
    }
    this.runs.clear();
  }

  private begin(topic: string): Run {
    const run = new Run(ownName(topic), this.nextRun(), this.completeSince);
    this.bytes += run.cost;
    while (this.bytes > MAX_BYTES && this.runs.size > 0) {
      const quietest = this.stages.findLast((list) => list.oldest !== undefined)?.oldest;
      this.beacon(quietest as Run, undefined);
    }
    this.runs.set(run.topic, run);
    return run;
  }

  private nextRun(): number {
    return this.runsBegun++ % FIRST_RESYNC;
  }

  /** Without a next stage, this is the topic's last beacon. */
  private beacon(run: Run, next: Expiry<Run> | undefined): void {
    if (next === undefined) {
      run.timed.leave();
      this.runs.delete(run.topic);
      this.bytes -= run.cost;
      this.completeSince = clock();
    } else {
      next.add(run.timed);
    }
    this.sendBeacon(run.topic, run, run.deed);
  }
}
