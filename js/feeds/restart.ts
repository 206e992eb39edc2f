// After a topic's numbers have started again, a cache may go on giving the old run's snapshot. Only
// its number can tell, and the new run may come to use that number too.

import { isSame, type Seq } from '../topics/seq.js';

/** How long after a restart snapshots need proof. */
const SUSPICION = 60_000;
/** A number that may be the old run's is believed once the feed has rested at it this long. */
const REST = 1000;
/** Without a sign that it is of the old run, a snapshot is believed after this long. */
const PATIENCE = 2000;

/** One snapshot, and where the feed stood. */
export interface Evidence {
  seq: Seq;
  /** The feed's newest number when the snapshot was asked for, and now. */
  lastAtCall: Seq | undefined;
  last: Seq;
  /** The old run is known to have used this number. */
  isDoubted: boolean;
  now: number;
}

/** The first answer of a snapshot function that was not believed. */
interface Refused {
  seq: Seq;
  at: number;
  isSuspect: boolean;
}

export class Restart {
  private functions: WeakMap<object, Refused | 'proven'> | undefined = undefined;

  /** `old` has the numbers that a cache of the old run is most likely to be at. */
  constructor(
    private readonly first: Seq,
    private readonly old: readonly (Seq | undefined)[],
    private readonly at: number,
  ) {}

  /** Whether a snapshot that the function `source` made is of the new run. */
  trusts(source: object, { seq, lastAtCall, last, isDoubted, now }: Evidence): boolean {
    const refused = this.functions?.get(source);
    if (refused === 'proven' || now - this.at > SUSPICION) return true;
    const waited = now - (refused?.at ?? now);
    const hasChanged = refused !== undefined && !isSame(seq, refused.seq);
    const isCurrent = seq <= last && seq >= (lastAtCall ?? Infinity);
    const isOld = !isSame(seq, this.first) && this.old.some((one) => isSame(one, seq));
    const isSuspect = seq > last || isOld || (!hasChanged && Boolean(refused?.isSuspect));
    // A cache that has changed was filled after the restart. A replica that lags changes too, but
    // upward, and out of the new run's reach.
    const isRefilled =
      hasChanged && (seq < refused.seq || refused.seq <= last || waited >= PATIENCE);
    const isTrusted =
      isRefilled ||
      (isSuspect ? isCurrent && waited >= REST : isCurrent || !isDoubted || waited >= PATIENCE);
    this.functions ??= new WeakMap();
    this.functions.set(source, isTrusted ? 'proven' : (refused ?? { seq, at: now, isSuspect }));
    return isTrusted;
  }
}
