import type { Connection, Observer } from '../connection/connection.js';
import { FrameJob, type Job, type Progress } from '../connection/outbound/jobs.js';
import type { Writer } from '../connection/outbound/writer.js';
import { notOpenError, OPEN } from '../connection/states.js';
import { type Callback, codedError, ignore, invalidArgument } from '../core/errors.js';
import { Framing } from '../core/framing.js';
import {
  endsInHalfACharacter,
  isMessageData,
  type MessageData,
  type Payload,
  stableBytes,
  toPayload,
} from '../core/payload.js';
import { EMPTY, MASK, MAX_INLINE } from '../native/engine.js';
import { runCallback } from '../transport/callbacks.js';

/** The chunks of one message, such as a `Readable` or a generator. */
export type StreamSource = AsyncIterable<MessageData> | Iterable<MessageData>;

/** How `sendStream` frames its message. */
export interface SendStreamOptions {
  /**
   * Whether the message is sent as binary. By default it is, unless the first chunk is a string.
   */
  binary?: boolean | undefined;
  /** Whether to compress the message, if compression was negotiated. The default is `true`. */
  compress?: boolean | undefined;
}

export function isStreamSource(source: unknown): source is StreamSource {
  const object = Object(source);
  return !isMessageData(source) && (Symbol.asyncIterator in object || Symbol.iterator in object);
}

export function sendStream(
  connection: Connection,
  source: StreamSource,
  options: SendStreamOptions,
): Promise<void> {
  return new Promise((resolve, reject) => {
    if (!isStreamSource(source))
      throw invalidArgument('The source must be a stream or an iterable of chunks');
    if (connection.state !== OPEN) throw notOpenError(connection.state);
    const { outbound } = connection;
    if (outbound.inMessage) {
      throw codedError('WS_ERR_MESSAGE_UNFINISHED', 'A fragmented message is still being sent');
    }
    const settle: Callback = (error) => (error ? reject(error) : resolve());
    outbound.enqueue(new StreamJob(connection, source, options, settle));
  });
}

/**
 * Stays at the head of the queue until its message has ended, so that all else waits behind it. The
 * queue steps it only while the socket takes bytes, and only then does it ask for a chunk.
 */
class StreamJob implements Job, Observer {
  readonly size = 0;
  readonly isOpenEnded = true;
  private readonly framing = new Framing();
  private readonly chunks: AsyncIterator<Payload>;
  private frame: FrameJob | undefined = undefined;
  private isWaiting = false;
  private isOver = false;

  constructor(
    private readonly connection: Connection,
    private readonly source: StreamSource,
    private readonly options: SendStreamOptions,
    private readonly settle: Callback,
  ) {
    this.chunks = payloadsOf(source);
    // A stream may fail before its turn comes. Iterating it then throws the same error.
    (source as Partial<NodeJS.EventEmitter>).on?.('error', ignore);
    connection.observe(this);
  }

  readonly callback: Callback = (error) => {
    this.isOver = true;
    this.connection.unobserve(this);
    this.settle(error);
    if (!error) return;
    this.chunks.return?.().catch(ignore);
    // `return` would wait for a chunk that may never come.
    runCallback(() => (this.source as { destroy?(): void }).destroy?.(), null);
  };

  step(writer: Writer): Progress {
    if (this.frame !== undefined) {
      if (this.frame.step(writer) === 'more') return 'more';
      this.frame = undefined;
      return this.framing.inMessage ? 'more' : 'done';
    }
    if (this.isOver) return 'done';
    if (!this.isWaiting) {
      this.isWaiting = true;
      this.chunks
        .next()
        .then((next) => this.take(next))
        .catch((error) => this.fail(error));
    }
    return 'waiting';
  }

  /** The answer to a peer's close must not wait for the rest of the source. */
  peerClosed(): void {
    this.connection.close();
    this.connection.outbound.abortMessages(codedError('WS_ERR_CLOSED', 'The peer closed first'));
  }

  private take({ done = false, value }: IteratorResult<Payload>): void {
    if (this.isOver) return;
    const { binary = typeof value !== 'string', compress = true } = this.options;
    const { compression, isServer } = this.connection;
    const flags = this.framing.next(binary, compress && compression !== undefined, done);
    this.frame = new FrameJob(
      done ? EMPTY : value,
      isServer ? flags : flags | MASK,
      done ? this.callback : undefined,
    );
    this.isWaiting = false;
    this.connection.pump();
  }

  private fail(thrown: Error | undefined): void {
    if (this.isOver) return;
    const error = thrown || codedError('WS_ERR_SOURCE_FAILED', 'The source failed');
    if (!this.framing.inMessage) {
      this.callback(error);
      return this.connection.pump();
    }
    // Half a message cannot be taken back, and no other may follow it. This job holds the queue
    // until all behind it has been given up.
    this.connection.close(1011, undefined, error);
    this.connection.outbound.abortMessages(error);
  }
}

async function* payloadsOf(source: StreamSource): AsyncGenerator<Payload> {
  // Each chunk is encoded alone, so half of a surrogate pair waits for its other half.
  let carried = '';
  for await (const chunk of source) {
    if (!isMessageData(chunk)) throw invalidArgument('Each chunk must be a string or bytes');
    let payload = toPayload(chunk);
    if (typeof payload === 'string') {
      payload = carried + payload;
      carried = endsInHalfACharacter(payload) ? payload.slice(-1) : '';
      payload = payload.slice(0, payload.length - carried.length);
    }
    // A large chunk is written from its own memory, which the source may reuse.
    yield payload.length > MAX_INLINE ? stableBytes(payload) : payload;
  }
  if (carried !== '') yield carried;
}
