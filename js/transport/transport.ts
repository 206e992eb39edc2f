import type { Duplex } from 'node:stream';
import { type Callback, codedError } from '../core/errors.js';
import { failureError, isLibraryFailure } from '../core/failures.js';
import { type Counters, readCounters } from '../native/counters.js';
import { EMPTY, engine, type IsFull, NONE, type Session } from '../native/engine.js';
import { takePooled } from '../native/take.js';
import { type Flushable, register, sendStaged, unregister } from '../scheduler/turn.js';
import { Callbacks, type Pending, settle } from './callbacks.js';
import { Direct, type Reader } from './direct.js';
import { findHandle } from './handle.js';
import { type SocketWatcher, watchHandle, watchSocket } from './hooks.js';
import { PIECE, Pieces } from './pieces.js';
import { type Borrower, type RecordReader, readRecords } from './record-reader.js';
import { salvage } from './salvage.js';
import { tcpProgress } from './tcp.js';
import { layerOf } from './tls-layer.js';

export interface TransportOwner {
  /** Staged bytes have been lost, so the socket must be destroyed. */
  onTransportFailed(error: Error): void;
  /** The socket's queue grew or shrank. */
  onQueueChanged(): void;
  /** The socket is about to be written to, corked or ended by other code. */
  onSocketUsed(): void;
}

export interface TransportOptions {
  /** Leaves all reading and writing to Node. */
  forcesStream: boolean;
  /** The least time between two writes of publishes. */
  flushInterval?: number | undefined;
}

/**
 * Moves a session's staged bytes to any `Duplex`. That alone is the Stream transport; on a TCP or
 * Unix socket, `direct` lets the addon skip the stream.
 */
export class Transport implements Flushable, SocketWatcher {
  /** Grows with every write that completes. */
  completedWrites = 0;
  private startedWrites = 0;
  private direct: Direct | undefined = undefined;
  private readonly records: RecordReader | undefined;
  private callbacks: Callbacks | undefined = undefined;
  /** Made by the first long write. It is `null` if the system shows how far such a write has got. */
  private pieces: Pieces | null | undefined = undefined;
  private isOwnWrite = false;
  private hasFailed = false;
  /** Whether the transport itself paused the socket, and so may resume it. */
  private hasPaused = false;
  private salvaged: Buffer[] | undefined = undefined;
  private finalCounters: Counters | undefined = undefined;

  /** Owns `session` from here on. */
  constructor(
    readonly session: Session,
    readonly socket: Duplex,
    options: TransportOptions,
    reader: Reader & Borrower,
    private readonly owner: TransportOwner,
  ) {
    const handle = options.forcesStream ? undefined : findHandle(socket);
    this.records = options.forcesStream ? undefined : readRecords(socket, reader);
    engine.attach(session, handle?.fd ?? NONE, options.flushInterval ?? 0);
    register(session, this);
    watchSocket(socket, this);
    if (handle === undefined) return;
    const channel = layerOf(socket)?.channel;
    if (channel !== undefined) engine.secure(session, channel);
    watchHandle(handle, this);
    this.direct = new Direct(session, socket, handle, reader);
    this.direct.allowWrites();
  }

  get isDirect(): boolean {
    return this.direct !== undefined;
  }

  /** What the kernel has refused so far. */
  get queued(): number {
    return (this.socket.writableLength ?? 0) + (this.pieces?.size ?? 0);
  }

  get isClosed(): boolean {
    return this.finalCounters !== undefined;
  }

  get counters(): Counters {
    return this.finalCounters ?? readCounters(this.session);
  }

  get bypassed(): Counters {
    this.flush();
    return this.counters;
  }

  /** Comes before a read of Node's is handled. */
  noteRead(): void {
    this.direct?.noteContext();
  }

  /** Follows a read of Node's that has been handled in full. */
  caughtUp(): void {
    this.direct?.takeReading();
  }

  /** Leaves alone a socket that the application paused itself. */
  pause(): void {
    if (this.socket.isPaused()) return;
    this.hasPaused = true;
    this.socket.pause();
  }

  resume(): void {
    // A destroyed stream would drop what it holds, which `takeLeftovers` is to give.
    if (!this.hasPaused || this.socket.destroyed) return;
    this.hasPaused = false;
    this.socket.resume();
  }

  /** Lets `resume` also end a pause that the application made on the socket itself. */
  adoptPause(): void {
    this.hasPaused = true;
  }

  /** Once the socket has closed: the bytes that had arrived, and that no `data` event gave. */
  takeLeftovers(): Uint8Array[] {
    const { socket, salvaged = [] } = this;
    this.salvaged = undefined;
    const chunks: Uint8Array[] = [];
    try {
      // A size is needed to get all that a flowing stream holds.
      if (socket.readableLength > 0) chunks.push(socket.read(socket.readableLength));
      chunks.push(...salvaged, this.records?.take() ?? EMPTY);
    } catch {
      // The connection ends in any case, and what is given has no gap.
    }
    return chunks.filter((chunk) => chunk?.length > 0);
  }

  /** Follows each call that stages bytes, and takes that call's result. */
  staged(isFull: IsFull, callback: Callback | undefined, isCompressed: boolean): void {
    sendStaged();
    if (callback !== undefined) this.expect(callback, isCompressed);
    if (isFull) this.flush();
  }

  flush(): void {
    if (this.isClosed || this.hasFailed) return;
    const carried = this.callbacks?.takeStaged();
    let rest: Buffer | undefined;
    try {
      // A slow reader's queue must not keep a pool alive for each of its writes.
      rest = this.queued === 0 ? takePooled(this.session) : engine.take(this.session);
    } catch (thrown) {
      const error = failureError(thrown);
      settle(carried, error);
      return this.fail(error);
    }
    if (rest === undefined) return settle(carried, null);
    this.direct?.passOnWriteError();
    this.write(rest, carried);
    this.afterWrite(carried);
  }

  /** Writes what is staged and then `parts`, which are not copied and so must never change. */
  writeThrough(
    parts: readonly Uint8Array[],
    callback: Callback | undefined,
    isCompressed: boolean,
  ): void {
    // Corked, the frame leaves whole before a stream in this process can react to its start.
    this.direct?.forbidWrites();
    this.isOwnWrite = true;
    this.socket.cork();
    this.flush();
    if (callback !== undefined) this.expect(callback, isCompressed);
    const carried = this.callbacks?.takeStaged();
    for (const [index, part] of parts.entries()) {
      this.write(part, index === parts.length - 1 ? carried : undefined);
    }
    this.socket.uncork();
    this.afterWrite(carried);
  }

  private fail(error: Error): void {
    this.hasFailed = true;
    this.owner.onTransportFailed(error);
  }

  private expect(callback: Callback, isCompressed: boolean): void {
    this.callbacks ??= new Callbacks(this);
    this.callbacks.add(callback, isCompressed);
  }

  private write(bytes: Uint8Array, carried: Pending[] | undefined): void {
    const isLong = this.pieces !== null && this.queued + bytes.length > PIECE;
    if (isLong) this.pieces ??= tcpProgress(this.socket) === undefined ? new Pieces() : null;
    if (this.pieces && (isLong || this.pieces.hasNext)) this.pieces.push({ bytes, carried });
    else this.writeToSocket(bytes, carried);
  }

  /** Writes pieces for as long as the socket is done with each at once, or else all that wait. */
  private writePieces(isAll = false): void {
    const { socket, pieces } = this;
    while (pieces?.hasNext && socket.writable && (isAll || !socket.writableLength)) {
      const { bytes, carried } = pieces.take(isAll ? Infinity : PIECE);
      this.writeToSocket(bytes, carried);
    }
  }

  private writeToSocket(bytes: Uint8Array, carried: Pending[] | undefined): void {
    this.direct?.forbidWrites();
    this.startedWrites++;
    this.isOwnWrite = true;
    this.socket.write(bytes, (error) => this.written(carried, error ?? null));
    this.isOwnWrite = false;
  }

  private afterWrite(carried: Pending[] | undefined): void {
    const { socket } = this;
    this.writePieces();
    if (socket.writableCorked) return;
    // Node reports even a write that is already done in a later tick, which would be too late.
    if (carried !== undefined && socket.writableLength === 0 && socket.writable) {
      settle(carried, null);
    }
    this.owner.onQueueChanged();
  }

  private written(carried: Pending[] | undefined, error: Error | null): void {
    if (error === null) this.writePieces();
    const isLast = ++this.completedWrites === this.startedWrites;
    if (error === null && isLast) this.direct?.allowWrites();
    settle(carried, error);
    this.callbacks?.run();
    if (error !== null || this.isClosed) return;
    // Only the application's own writes are left. An empty one behind them tells when they end.
    const isWaiting = this.completedWrites < this.startedWrites;
    if (!isWaiting && this.queued > 0 && this.socket.writable) this.writeToSocket(EMPTY, undefined);
    this.owner.onQueueChanged();
  }

  beforeWrite(): void {
    // The application's own frames may be compressed, and then change the peer's window.
    if (!this.isOwnWrite && !this.isClosed) engine.forgetWindow(this.session);
    this.beforeCorkOrEnd();
  }

  beforeCorkOrEnd(): void {
    if (this.isOwnWrite) {
      this.isOwnWrite = false;
      return;
    }
    this.owner.onSocketUsed();
    this.flush();
    this.writePieces(true);
    this.direct?.forbidWrites();
  }

  beforeDestroy(error: unknown): void {
    if (isLibraryFailure(error)) return this.fail(error);
    if ((error as NodeJS.ErrnoException | undefined)?.syscall === 'write') this.salvage();
    this.beforeHandOver();
  }

  /** Keeps what the kernel holds for `takeLeftovers`. The socket must be destroyed next. */
  salvage(): void {
    const { direct, socket } = this;
    if (socket.destroyed || this.salvaged !== undefined) return;
    this.beforeHandOver();
    const unread = direct?.takeUnread();
    this.salvaged = unread === undefined ? [] : [unread];
    this.salvaged.push(...salvage(socket));
  }

  beforeHandOver(): void {
    this.flush();
    this.withdraw();
  }

  beforeReadChange(): void {
    this.direct?.returnReading();
  }

  /** Releases the session, once the socket has closed. Callbacks that still wait get an error. */
  close(): void {
    this.withdraw();
    this.finalCounters = this.counters;
    unregister(this.session);
    engine.release(this.session);
    this.callbacks?.runAll(unsentError);
  }

  private withdraw(): void {
    this.direct?.withdraw();
    this.direct = undefined;
  }
}

export function unsentError(activity?: string): Error {
  const when = activity === undefined ? 'before the data was sent' : `while ${activity}`;
  return codedError('WS_ERR_CLOSED', `The socket was closed ${when}`);
}
