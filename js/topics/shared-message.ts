import type { Progress } from '../connection/outbound/jobs.js';
import type { Publish } from '../connection/outbound/outbound.js';
import type { Writer } from '../connection/outbound/writer.js';
import { asPlain, Deflation, type Encoded } from '../core/deflation.js';
import { compresses } from '../core/framing.js';
import type { Compression } from '../core/session.js';
import { COMPRESS, engine } from '../native/engine.js';
import { flagsOf, ownName, type Publication } from './publication.js';

/** A shorter message is cheap to compress against each slow reader's own history, and gains most. */
const COMPRESS_ONCE_FROM = 1024;
/** What even an empty message costs to queue. */
export const LEAST_SIZE = 64;

/** A publish as it waits in the queues of any number of subscribers, which share one copy. */
export class SharedMessage implements Publish {
  readonly bytes: number;
  readonly size: number;
  readonly key: string | undefined;
  private readonly flags: number;
  /** Payloads that refer to nothing earlier, by window bits and level. */
  private standAlone: Map<number, Deflation> | undefined = undefined;

  /** It keeps `topic` and `payload`, so they must be copies that nothing changes. */
  constructor(
    readonly topic: string | undefined,
    private readonly payload: Uint8Array,
    publication: Publication,
  ) {
    const { conflate } = publication;
    // The length keeps one topic's keys apart from another's.
    this.key = conflate === undefined ? undefined : ownName(`${topic?.length}:${topic}${conflate}`);
    this.flags = flagsOf(publication);
    this.bytes = payload.length;
    this.size = Math.max(this.bytes, LEAST_SIZE);
  }

  step(writer: Writer): Progress {
    const { compression } = writer;
    const flags = compresses(compression, this.payload) ? this.flags : this.flags & ~COMPRESS;
    if (this.bytes < COMPRESS_ONCE_FROM) {
      writer.frame(this.payload, flags, undefined);
      return 'done';
    }
    const message = this.payload;
    let encoded: Encoded | undefined = asPlain(message, flags);
    if (flags & COMPRESS && compression !== undefined) {
      encoded = this.standAloneFor(compression, message).step();
      if (encoded === undefined) return 'more';
      if (encoded.flags & COMPRESS) engine.forgetWindow(writer.session);
    }
    writer.assembledFrame(message, encoded, undefined);
    return 'done';
  }

  private standAloneFor(compression: Compression, message: Uint8Array): Deflation {
    const variant = compression.sending.windowBits * 16 + compression.level;
    this.standAlone ??= new Map();
    const deflation =
      this.standAlone.get(variant) ?? new Deflation(undefined, message, this.flags, compression);
    this.standAlone.set(variant, deflation);
    return deflation;
  }
}
