import type { Blob } from 'node:buffer';
import { asPlain } from '../../core/deflation.js';
import { type Callback, codedError } from '../../core/errors.js';
import { failureError } from '../../core/failures.js';
import { compresses, Framing } from '../../core/framing.js';
import { byteLength, isPayload, type Payload, stableBytes, toBytes } from '../../core/payload.js';
import {
  CLOSE,
  COMPRESS,
  FIN,
  MASK,
  MAX_INLINE,
  MAY_DEFER,
  OPCODE,
  PONG,
} from '../../native/engine.js';
import { clock, nextTick } from '../../scheduler/clock.js';
import { hasTime, spend } from '../../scheduler/slices.js';
import { inThisContext } from '../../transport/callbacks.js';
import { unsentError } from '../../transport/transport.js';
import type { Backpressure, Features } from '../features.js';
import type { Pings } from '../pings.js';
import { actionJob, BlobJob, FrameJob, type Job } from './jobs.js';
import { Probes, probeSpacing } from './probes.js';
import { MAX_IN_SOCKET, type QueueOwner, SendQueue } from './send-queue.js';
import { RateWindow } from './send-rate.js';
import type { Writer } from './writer.js';

/** Describes a message that was dropped at the backpressure limit. */
export interface Dropped {
  /** The topic that the message was published to, or `undefined` for `send` and `broadcast`. */
  topic: string | undefined;
  /** The length of the message in bytes. */
  bytes: number;
}

export interface Publish extends Job, Dropped {
  /** Equal for publishes that replace each other. */
  readonly key: string | undefined;
}

/** How one `send` is framed. */
export interface FrameOptions {
  binary: boolean;
  compress: boolean;
  fin: boolean;
  mask: boolean;
  /** The sender waits for room by itself, so the backpressure limit does not apply. */
  ignoresLimit?: boolean;
}

/** Frames that were encoded elsewhere. */
export interface EncodedFrames {
  parts: readonly Payload[];
  isCompressed: boolean;
  /** False if they stop inside a message, or inside a frame. */
  fin: boolean;
}

export interface OutboundOwner extends QueueOwner {
  readonly isServer: boolean;
  readonly pings: Pings | undefined;
  onDropped(dropped: Dropped): void;
  /** The limit was met and the policy is to close. */
  onOverflow(error: Error): void;
}

/** From this length on compression is heavy work, which a turn has limited time for. */
const HEAVY = 512;
/** Copying more would stall the loop, so a longer payload is compressed from where it lies. */
const MAX_COPIED = 16 * 1024 * 1024;

/** Decides for each message whether it is written now, queued or refused. */
export class Outbound {
  dropped = 0;
  conflated = 0;
  /** Bytes that may wait beyond the limit, while a large snapshot is being written. */
  headroom = 0;
  private readonly backpressure: Backpressure;
  private readonly framing = new Framing();
  /** The queue is made on first use, because most connections never have to wait. */
  private madeQueue: SendQueue | undefined = undefined;
  /** The first fragment of the current message was dropped. */
  private isSkipping = false;
  private queuedClose: Job | undefined = undefined;

  constructor(
    private readonly writer: Writer,
    { backpressure, timeouts, sendRate }: Features,
    private readonly owner: OutboundOwner,
  ) {
    this.backpressure = backpressure;
    if (!owner.isServer) {
      writer.rate = sendRate && new RateWindow(sendRate);
    } else if (timeouts?.heartbeat !== undefined && timeouts.heartbeat.message === undefined) {
      const { heartbeat, idle = Infinity, write = Infinity } = timeouts;
      const silence = Math.min(heartbeat.interval + heartbeat.timeout, idle, write);
      if (silence !== Infinity) writer.probes = new Probes(writer, probeSpacing(silence), owner);
    }
  }

  /** Only a server with a heartbeat of pings, or with `maxLag`, has them. */
  get probes(): Probes | undefined {
    return this.writer.probes;
  }

  ensureProbes(): Probes {
    this.writer.probes ??= new Probes(this.writer, Infinity, this.owner);
    return this.writer.probes;
  }

  /** The bytes that wait to be written. */
  get size(): number {
    return this.madeQueue?.size ?? this.writer.transport.queued;
  }

  /** The part of `size` that has not begun to be written. */
  get waitingSize(): number {
    return this.madeQueue?.waitingSize ?? 0;
  }

  /** The part of `waitingSize` that newer publishes can replace. */
  get keyedSize(): number {
    return this.madeQueue?.keyedSize ?? 0;
  }

  get allowance(): number {
    return this.madeQueue?.allowance ?? Infinity;
  }

  get isStreaming(): boolean {
    return this.first?.isOpenEnded ?? false;
  }

  /** Something waits for `sendRate`. */
  get isPaced(): boolean {
    return this.madeQueue?.isPaced ?? false;
  }

  get isCongested(): boolean {
    return this.madeQueue?.isCongested ?? false;
  }

  /** A frame sent now would continue a message, even if one that is being dropped. */
  get inMessage(): boolean {
    return this.framing.inMessage || this.isSkipping;
  }

  send(data: Payload | Blob, options: FrameOptions, callback: Callback | undefined): void {
    const { binary, compress, fin, mask } = options;
    const isLimited = this.backpressure.sendLimit !== Infinity && !options.ignoresLimit;
    if (isLimited && !this.admit(byteLength(data), fin, callback)) return;
    const wasInMessage = this.framing.inMessage;
    const isCompressed = compress && compresses(this.writer.compression, data);
    const flags = this.framing.next(binary, isCompressed, fin);
    if (!fin) this.queue.review();
    this.frame(data, mask ? flags | MASK : flags, callback);
    if (fin && wasInMessage) this.queue.unpark();
  }

  sendEncoded({ parts, isCompressed, fin }: EncodedFrames, callback: Callback | undefined): void {
    const size = parts.reduce((sum, part) => sum + byteLength(part), 0);
    if (!this.admit(size, fin, callback)) return;
    const wasInMessage = this.framing.inMessage;
    this.framing.follow(!fin);
    if (!fin) this.queue.review();
    const isNext = this.isClear;
    const isCopied = isNext && size <= MAX_INLINE;
    let bytes: Uint8Array[];
    try {
      bytes = parts.map((part) => (isCopied ? toBytes(part) : stableBytes(part)));
    } catch (thrown) {
      return this.writer.fail(failureError(thrown), callback);
    }
    if (isNext) {
      this.writer.encodedFrames(bytes, isCompressed, fin, callback);
    } else {
      const later = callback && inThisContext(callback);
      this.enqueue(
        actionJob(size, (writer) => writer.encodedFrames(bytes, isCompressed, fin, later), later),
      );
    }
    if (fin && wasInMessage) this.queue.unpark();
  }

  /** A ping or pong. It keeps its place unless `isUrgent`, or unless that could take any time. */
  control(data: Payload | Blob, flags: number, isUrgent: boolean, callback?: Callback): void {
    const passes = isUrgent || this.isStreaming || (this.isPaced && (flags & OPCODE) === PONG);
    if (!isPayload(data) || !passes) this.frame(data, flags | FIN, callback);
    else if (this.writer.rate === undefined) this.writer.frame(data, flags | FIN, callback);
    else {
      const bytes = this.copy(data, callback);
      if (bytes)
        this.sendFirst(new FrameJob(bytes, flags | FIN, callback && inThisContext(callback)));
    }
  }

  /** Writes one uncompressed frame ahead of all that is queued, as soon as it may go. */
  sendFirst(job: Job): void {
    if (this.writer.rate === undefined && !this.writer.inMessage) job.step(this.writer);
    else this.queue.pushUrgent(job);
  }

  /** Queues a publish and returns true, or applies the limit. The caller pumps. */
  queuePublish(message: Publish): boolean {
    const { key, size } = message;
    const { publishLimit, drops } = this.backpressure;
    const { queue } = this;
    if (key !== undefined && queue.supersede(key)) this.conflated++;
    // Under 'drop' the newest message for a key is still owed, until keys alone fill the limit.
    const isOwed = drops && key !== undefined && queue.keyedSize + size <= publishLimit;
    if (!isOwed && !this.hasRoom(size, publishLimit)) {
      this.refuse(message, publishLimit);
      return false;
    }
    queue.pushPublish(message, key);
    return true;
  }

  /** Lets this many more bytes of publishes be written. The rest wait, and conflate. */
  allow(bytes: number): void {
    this.queue.allowance = bytes;
    this.queue.pump();
  }

  enqueue(job: Job): void {
    this.queue.push(job);
  }

  /** Writes what it can of the queue, and takes note of how full the socket is. */
  pump(): void {
    if (this.madeQueue !== undefined || this.size > this.backpressure.mark) this.queue.pump();
  }

  /** What the application does with the socket itself comes after its plain sends, as in `ws`. */
  handOver(): void {
    if (this.first !== undefined) this.queue.pump('room');
  }

  close(payload: Buffer, mask: boolean, callback: Callback): void {
    // An unfinished message never ends now, so what waits for its end cannot be sent.
    for (const job of this.madeQueue?.takeParked() ?? []) this.drop(job as Publish);
    const flags = CLOSE | FIN | (mask ? MASK : 0);
    if (this.first === undefined) return this.writer.frame(payload, flags, callback);
    this.queuedClose = new FrameJob(payload, flags, callback);
    this.enqueue(this.queuedClose);
  }

  /** Ends the socket after what is queued, unless that waits for the application. */
  end(): void {
    const { first } = this;
    const { transport } = this.writer;
    // A second `end` makes an error, stack and all, only to throw it away.
    if (transport.isEnded) return;
    if (first === undefined || first instanceof BlobJob || first.isOpenEnded) transport.end();
    else this.enqueue(actionJob(0, () => transport.end()));
  }

  /** Gives up all that is queued, except for a close frame. */
  abortMessages(error: Error): void {
    this.queue.abort(error, this.queuedClose);
    this.queue.pump();
  }

  abortAll(error: Error): void {
    this.madeQueue?.abort(error);
  }

  /** The socket has closed. A `Blob` that is being read gets to report how that went. */
  abandon(): void {
    const { first } = this;
    if (first instanceof BlobJob && first.isReading) return;
    this.madeQueue?.abort(unsentError(first?.activity));
  }

  private get queue(): SendQueue {
    this.madeQueue ??= new SendQueue(this.writer, this.framing, this.backpressure.mark, this.owner);
    return this.madeQueue;
  }

  private get first(): Job | undefined {
    return this.madeQueue?.first;
  }

  /** Nothing makes a frame that is sent now wait. */
  private get isClear(): boolean {
    const { transport, rate } = this.writer;
    if (this.first !== undefined || transport.queued > MAX_IN_SOCKET) return false;
    return rate === undefined || (!this.isPaced && rate.wait === 0);
  }

  private frame(data: Payload | Blob, flags: number, callback: Callback | undefined): void {
    if (this.isClear && isPayload(data) && this.writeNow(data, flags, callback)) return;
    const later = callback && inThisContext(callback);
    if (isPayload(data)) {
      const isLent = flags & COMPRESS && data.length > MAX_COPIED;
      const bytes = isLent ? data : this.copy(data, later);
      if (bytes !== undefined) this.enqueue(new FrameJob(bytes, flags, later));
    } else {
      this.enqueue(new BlobJob(data, flags, later, (error) => this.blobRead(error)));
    }
  }

  /** Returns false if the frame is more work than this turn has time for. */
  private writeNow(payload: Payload, flags: number, callback: Callback | undefined): boolean {
    if (payload.length > MAX_INLINE) {
      if (flags & COMPRESS) return false;
      // Masking makes its own copy.
      const isKept = flags & MASK && typeof payload !== 'string';
      const bytes = isKept ? payload : this.copy(payload, callback);
      if (bytes !== undefined) this.writer.assembledFrame(payload, asPlain(bytes, flags), callback);
    } else if (payload.length < HEAVY || (flags & COMPRESS) === 0) {
      this.writer.frame(payload, flags | MAY_DEFER, callback);
    } else {
      if (!hasTime()) return false;
      const since = clock();
      this.writer.frame(payload, flags, callback);
      spend(since);
    }
    return true;
  }

  /** Returns nothing if there is no memory for it, which ends all writing. */
  private copy(payload: Payload, callback: Callback | undefined): Uint8Array | undefined {
    try {
      return stableBytes(payload);
    } catch (thrown) {
      this.writer.fail(failureError(thrown), callback);
      return undefined;
    }
  }

  private blobRead(error: Error | undefined): void {
    if (error !== undefined) this.writer.fail(error);
    else if (this.writer.transport.isWritable) this.queue.pump();
    else this.abandon();
  }

  /** Applies the limit to a send. Only whole messages are dropped, so a first fragment decides. */
  private admit(bytes: number, fin: boolean, callback: Callback | undefined): boolean {
    const { sendLimit, drops } = this.backpressure;
    const wasSkipping = this.isSkipping;
    const isOwed = drops && this.framing.inMessage;
    if (!wasSkipping && (isOwed || this.hasRoom(bytes, sendLimit))) return true;
    this.isSkipping = !fin;
    if (callback !== undefined) nextTick(callback, this.limitError(sendLimit));
    if (!wasSkipping) this.refuse({ topic: undefined, bytes }, sendLimit);
    return false;
  }

  /** A message of any size fits an empty queue. */
  private hasRoom(bytes: number, limit: number): boolean {
    if (this.size + bytes <= limit + this.headroom) return true;
    // The queue may only be waiting for its slice, which is no fault of the reader's.
    this.queue.pump('time');
    return this.size === 0 || this.size + bytes <= limit + this.headroom;
  }

  /** Drops a message that does not fit under `limit`, or the connection, as the policy says. */
  refuse(message: Dropped, limit: number): void {
    if (this.backpressure.drops) this.drop(message);
    else this.owner.onOverflow(this.limitError(limit));
  }

  private drop(message: Dropped): void {
    this.dropped++;
    this.owner.onDropped(message);
  }

  private limitError(limit: number): Error {
    const code = this.backpressure.drops ? 'WS_ERR_DROPPED' : 'WS_ERR_BACKPRESSURE_LIMIT';
    const reason = `The peer reads too slowly: the backpressure limit of ${limit} bytes was reached`;
    return codedError(code, reason);
  }
}
