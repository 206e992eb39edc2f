// The early messages of every topic, within one time and one budget.

import type { Connection } from '../connection/connection.js';
import { copyAlone } from '../core/payload.js';
import { Expiry, Timed } from '../topics/expiry.js';
import { ownName, type Publication } from '../topics/publication.js';
import type { Seq } from '../topics/seq.js';
import type { Chained } from './sequencer.js';

const MAX_BYTES = 16 * 1024 * 1024;
/** What a message counts beyond its payload and names. */
const MESSAGE_COST = 512;

/** A chained message. Without a publication it is a beacon, which only shows that `seq` exists. */
export interface Incoming extends Chained {
  readonly publication: Publication | undefined;
  readonly except: ReadonlySet<Connection> | undefined;
  readonly isRemote: boolean;
}

export interface EarlyOwner {
  readonly topic: string;
  /** Delivers all up to this message, whatever is missing. */
  giveUp(early: Early, reason: 'skipped' | 'overflow'): void;
}

export class Early implements Incoming {
  readonly timed = new Timed<Early>(this);
  readonly seq: Seq;
  readonly previous: Seq;
  readonly publication: Publication | undefined = undefined;
  readonly except: Incoming['except'];
  readonly isRemote: boolean;
  readonly cost: number;

  constructor(
    readonly owner: EarlyOwner,
    { seq, previous, publication, except, isRemote }: Incoming,
  ) {
    const { topic } = owner;
    this.seq = seq;
    this.previous = previous;
    this.except = except;
    this.isRemote = isRemote;
    this.cost = MESSAGE_COST + 2 * topic.length + 32 * (except?.size ?? 0);
    if (publication === undefined) return;
    const [payload, conflate] = [copyAlone(publication.payload), ownName(publication.conflate)];
    this.publication = { ...publication, topic, payload, conflate };
    this.cost += payload.length + 2 * (conflate?.length ?? 0);
  }

  get isHeld(): boolean {
    return this.timed.list !== undefined;
  }
}

export class Reorder {
  private readonly held: Expiry<Early>;
  private bytes = 0;

  /** `onGivenUp` follows each wait that ends with a gap. */
  constructor(
    timeout: number,
    private readonly onGivenUp: (topic: string) => void,
  ) {
    this.held = new Expiry(timeout, (early) => {
      // The list has taken it out, but it is held until its owner has come to it.
      this.held.add(early.timed);
      this.giveUp(early, 'skipped');
    });
  }

  add(early: Early): void {
    this.held.add(early.timed);
    this.bytes += early.cost;
    while (this.bytes > MAX_BYTES) this.giveUp(this.held.oldest as Early, 'overflow');
  }

  remove(early: Early): void {
    if (early.isHeld) this.bytes -= early.cost;
    early.timed.leave();
  }

  private giveUp(early: Early, reason: 'skipped' | 'overflow'): void {
    early.owner.giveUp(early, reason);
    this.onGivenUp(early.owner.topic);
  }
}
