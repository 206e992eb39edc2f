import type { Blob } from 'node:buffer';
import { asPlain } from '../../core/deflation.js';
import { type Callback, codedError } from '../../core/errors.js';
import { compresses, Framing } from '../../core/framing.js';
import { byteLength, isPayload, type Payload, snapshot, toBytes } from '../../core/payload.js';
import { CLOSE, COMPRESS, FIN, MASK, MAX_INLINE, MAY_DEFER } from '../../native/engine.js';
import { clock, hasTime, spend } from '../../scheduler/slices.js';
import { nextTick } from '../../scheduler/turn.js';
import { unsentError } from '../../transport/transport.js';
import type { Backpressure } from '../features.js';
import { actionJob, BlobJob, FrameJob, type Job } from './jobs.js';
import { type QueueListener, SendQueue } from './send-queue.js';
import type { Writer } from './writer.js';

/** A message that was skipped at the backpressure limit. */
export interface Dropped {
  /** Absent for `send` and `broadcast`. */
  topic: string | undefined;
  bytes: number;
}

export interface Publish extends Job, Dropped {
  /** Equal for publishes that replace each other. */
  readonly key: string | undefined;
}

export interface OutboundListener extends QueueListener {
  onDropped(dropped: Dropped): void;
  /** The limit was met and the policy is to close. */
  onOverflow(error: Error): void;
}

/** From this length on (`SMALL` in deflater.rs) compression goes through zlib, and is heavy work. */
const HEAVY = 512;
/** Copying more would stall the loop, so a longer payload is compressed from where it lies. */
const MAX_COPIED = 16 * 1024 * 1024;

/** Decides for each message whether it is written now, queued or refused. */
export class Outbound extends SendQueue<OutboundListener> {
  dropped = 0;
  conflated = 0;
  private readonly framing = new Framing();
  /** The first fragment of the current message was dropped. */
  private isSkipping = false;
  private queuedClose: Job | undefined = undefined;

  constructor(
    writer: Writer,
    private readonly backpressure: Backpressure,
    listener: OutboundListener,
  ) {
    super(writer, backpressure.mark, listener);
  }

  get inMessage(): boolean {
    return this.framing.inMessage;
  }

  /** A message sent now would neither become part of another nor wait for a stream. */
  get takesMessages(): boolean {
    return !this.framing.inMessage && !this.isSkipping && !this.first?.isOpenEnded;
  }

  send(
    data: Payload | Blob,
    binary: boolean,
    compress: boolean,
    fin: boolean,
    mask: boolean,
    callback: Callback | undefined,
  ): void {
    if (this.backpressure.sendLimit !== Infinity && !this.admitSend(data, fin, callback)) return;
    const wasInMessage = this.framing.inMessage;
    const flags = this.framing.next(
      binary,
      compress && compresses(this.writer.compression, data),
      fin,
    );
    if (!fin && !wasInMessage) this.beginFragments();
    this.frame(data, mask ? flags | MASK : flags, callback);
    if (fin && wasInMessage) this.endFragments();
  }

  /** A ping or pong. It keeps its place unless `isUrgent`, or unless a stream is being sent. */
  control(data: Payload | Blob, flags: number, isUrgent: boolean, callback?: Callback): void {
    if (isPayload(data) && (isUrgent || this.first?.isOpenEnded)) {
      this.writer.frame(data, flags | FIN, callback);
    } else {
      this.frame(data, flags | FIN, callback);
    }
  }

  close(payload: Buffer, mask: boolean, callback: Callback): void {
    // An unfinished message never ends now, so what waits for its end cannot be sent.
    for (const job of this.takeParked()) this.drop(job as Publish);
    const flags = CLOSE | FIN | (mask ? MASK : 0);
    if (this.isEmpty) return this.writer.frame(payload, flags, callback);
    this.queuedClose = new FrameJob(payload, flags, callback);
    this.enqueue(this.queuedClose);
  }

  /** Gives up all that is queued, except for a close frame. */
  abortMessages(error: Error): void {
    this.abort(error, this.queuedClose);
    this.pump();
  }

  /** The socket has gone. A `Blob` that is being read gets to report how that went. */
  abandon(): void {
    const { first } = this;
    if (first === undefined) return void this.takeParked();
    if (!(first instanceof BlobJob && first.isReading)) this.abort(unsentError(first.activity));
  }

  /** Frames that were encoded elsewhere. */
  sendEncoded(parts: readonly Payload[], callback: Callback | undefined): void {
    const size = parts.reduce((sum, part) => sum + byteLength(part), 0);
    if (this.backpressure.sendLimit !== Infinity && !this.admit(size, true, callback)) return;
    const isCopied = this.isEmpty && size <= MAX_INLINE;
    const bytes = parts.map((part) => toBytes(isCopied ? part : snapshot(part)));
    if (this.isEmpty) this.writer.encodedFrames(bytes, callback);
    else this.enqueue(actionJob(size, (writer) => writer.encodedFrames(bytes, callback), callback));
  }

  /** Ends the socket after what is queued, unless that waits for the application. */
  end(): void {
    const { socket } = this.writer.transport;
    // A second `end` makes an error, stack and all, only to throw it away.
    if (socket.writableEnded) return;
    if (this.isEmpty || this.first instanceof BlobJob || this.first?.isOpenEnded) socket.end();
    else this.enqueue(actionJob(0, () => socket.end()));
  }

  /** Queues a publish and returns true, or applies the limit. The caller pumps. */
  publish(message: Publish): boolean {
    const { key, size } = message;
    const { publishLimit, drops } = this.backpressure;
    if (key !== undefined && this.supersede(key)) this.conflated++;
    // Under 'drop' the newest message for a key is still owed, until keys alone fill the limit.
    const isOwed = drops && key !== undefined && this.keyedSize + size <= publishLimit;
    if (!isOwed && !this.hasRoom(size, publishLimit)) {
      this.refuse(message, publishLimit);
      return false;
    }
    this.enqueueBetweenMessages(message, key);
    return true;
  }

  private frame(data: Payload | Blob, flags: number, callback: Callback | undefined): void {
    if (!isPayload(data)) {
      this.enqueue(new BlobJob(data, flags, callback, (error) => this.blobRead(error)));
    } else if (!this.isEmpty || !this.writeNow(data, flags, callback)) {
      const isLent = flags & COMPRESS && data.length > MAX_COPIED;
      this.enqueue(new FrameJob(isLent ? data : snapshot(data), flags, callback));
    }
  }

  private writeNow(payload: Payload, flags: number, callback: Callback | undefined): boolean {
    if (payload.length > MAX_INLINE) {
      if (flags & COMPRESS) return false;
      // Masking makes its own copy.
      this.writer.assembledFrame(
        payload,
        asPlain(flags & MASK ? payload : snapshot(payload), flags),
        callback,
      );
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

  private blobRead(error: Error | undefined): void {
    if (error !== undefined) this.fail(error);
    else if (this.writer.transport.socket.writable) this.pump();
    else this.abandon();
  }

  /** Only whole messages are dropped, so the first fragment decides for the rest. */
  private admitSend(data: Payload | Blob, fin: boolean, callback: Callback | undefined): boolean {
    if (this.isSkipping) {
      this.isSkipping = !fin;
      if (callback !== undefined) nextTick(callback, this.limitError(this.backpressure.sendLimit));
      return false;
    }
    const isAdmitted = this.admit(byteLength(data), !this.framing.inMessage, callback);
    this.isSkipping = !isAdmitted && !fin;
    return isAdmitted;
  }

  private admit(bytes: number, startsMessage: boolean, callback: Callback | undefined): boolean {
    const { sendLimit, drops } = this.backpressure;
    if ((drops && !startsMessage) || this.hasRoom(bytes, sendLimit)) return true;
    if (callback !== undefined) nextTick(callback, this.limitError(sendLimit));
    this.refuse({ topic: undefined, bytes }, sendLimit);
    return false;
  }

  /** A message of any size fits an empty queue. */
  private hasRoom(bytes: number, limit: number): boolean {
    if (this.size + bytes <= limit) return true;
    // The queue may only be waiting for its slice, which is no fault of the reader's.
    this.pump(true);
    return this.size === 0 || this.size + bytes <= limit;
  }

  private refuse(message: Dropped, limit: number): void {
    if (this.backpressure.drops) this.drop(message);
    else this.listener.onOverflow(this.limitError(limit));
  }

  private drop({ topic, bytes }: Dropped): void {
    this.dropped++;
    this.listener.onDropped({ topic, bytes });
  }

  private limitError(limit: number): Error {
    const reason = `The peer reads too slowly: the backpressure limit of ${limit} bytes was reached`;
    return codedError(
      this.backpressure.drops ? 'WS_ERR_DROPPED' : 'WS_ERR_BACKPRESSURE_LIMIT',
      reason,
    );
  }
}
