import { markAsUntransferable } from 'node:worker_threads';
import { constants, EMPTY, engine, type Session } from './engine.js';
import { Records } from './records.js';

const { INBOX_BYTES, PAYLOAD_BYTES, RECORD_WORDS } = constants;

/** Making a view takes longer than copying this many bytes does. */
const SHORT = 512;

/**
 * The reused buffer that the addon decodes into. A decode that fills it returns the rest of its
 * input, which must be decoded next even if it is empty.
 */
export class Inbox extends Records {
  /** A listener may cause another read while it runs, and that one needs an inbox of its own. */
  private static readonly spare: Inbox[] = [];

  private readonly header: Uint32Array;
  /** Views of the first bytes, by their length. */
  private readonly starts = new Array<Uint8Array | undefined>(SHORT);

  private constructor(memory: ArrayBuffer) {
    const words = new Uint32Array(memory, PAYLOAD_BYTES);
    super(memory, words.subarray(RECORD_WORDS));
    this.header = words;
  }

  static take(): Inbox {
    const spare = Inbox.spare.pop();
    // The memory of a borrowed payload can be detached, as a web byte stream does to what it takes.
    if (spare !== undefined && spare.bytes.length > 0) return spare;
    const memory = new ArrayBuffer(INBOX_BYTES);
    // Transferring a borrowed payload to another thread would otherwise take the rest of its read.
    markAsUntransferable(memory);
    return new Inbox(memory);
  }

  giveBack(): void {
    Inbox.spare.push(this);
  }

  protected override view(start: number, length: number): Uint8Array {
    if (start > 0 || length >= SHORT) return super.view(start, length);
    this.starts[length] ??= super.view(0, length);
    return this.starts[length];
  }

  /** Without `input`, it decodes what the poller read for the session in this round. */
  decode(session: Session, input: Uint8Array | undefined): Uint8Array | undefined {
    if (input === undefined) engine.decodeUnread(session, this.bytes);
    else engine.decode(session, input, this.bytes);
    const { 0: count, 1: consumed, 2: isFull } = this.header;
    this.rewind(count);
    if (!isFull) return undefined;
    return input?.subarray(consumed) ?? engine.takeUnread(session) ?? EMPTY;
  }
}
