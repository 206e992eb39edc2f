import type { Duplex } from 'node:stream';
import { type Callback, codedError } from '../core/errors.js';
import { failureError } from '../core/failures.js';
import { type Counters, readCounters } from '../native/counters.js';
import { EMPTY, engine, type IsFull, type Session, type TcpProgress } from '../native/engine.js';
import { takePooled } from '../native/take.js';
import { type Flushable, register, sendStaged, unregister } from '../scheduler/turn.js';
import { type BareOwner, BareWire, unopenedWireOf } from './bare-wire.js';
import { Callbacks, type Pending, settle } from './callbacks.js';
import { PIECE, Pieces } from './pieces.js';
import type { ReadContext } from './read-context.js';
import { SocketWire, type WireOptions } from './socket-wire.js';
import { expectEnd, type Intake, kernelIntake, limitUnsent, tcpProgress } from './tcp.js';
import { layerOf } from './tls-layer.js';
import type { Reader, Wire } from './wire.js';

/** Nothing follows `onSocketClose`. */
export interface TransportOwner {
  readonly features: WireOptions;
  readonly inbound: Reader;
  onSocketEnd(): void;
  onSocketError(error: Error): void;
  onSocketClose(): void;
  /** The socket is about to be written to, corked or ended by other code. */
  onSocketUsed(): void;
  /** Staged bytes have been lost, so the socket must be destroyed. */
  onTransportFailed(error: Error): void;
  /** The socket's queue grew or shrank. */
  onQueueChanged(): void;
  /** The socket's TLS is near its last record, which it reaches at a `wear` of 1. */
  onWear(wear: number): void;
}

/** A connection's one way to its socket. It moves the session's staged bytes to a wire. */
export class Transport implements Flushable, BareOwner {
  /** Grows with every write that completes. */
  completedWrites = 0;
  private startedWrites = 0;
  private wire: Wire;
  private callbacks: Callbacks | undefined = undefined;
  /** Made by the first long write. It is `null` if the system shows how far such a write has got. */
  private pieces: Pieces | null | undefined = undefined;
  private hasFailed = false;
  /** Whether the transport itself paused the socket, and so may resume it. */
  private hasPaused = false;
  private finalCounters: Counters | undefined = undefined;

  /** Owns `session` from here on. `head` is what was read of the socket after the handshake. */
  constructor(
    readonly session: Session,
    socket: Duplex,
    head: Uint8Array,
    private readonly owner: TransportOwner,
  ) {
    const { features } = owner;
    register(session, this);
    this.wire =
      unopenedWireOf(socket)?.open(this, head, features.flushInterval ?? 0) ??
      new SocketWire(socket, head, features, this);
  }

  get reader(): Reader {
    return this.owner.inbound;
  }

  /** For the application alone, as `ws._socket`. */
  get exposedSocket(): Duplex {
    return this.wire.socket;
  }

  get isDirect(): boolean {
    return this.wire.isDirect;
  }

  /** Nothing has needed a `net.Socket` yet. */
  get isBare(): boolean {
    return this.wire instanceof BareWire;
  }

  get isWritable(): boolean {
    return this.wire.writable;
  }

  get isPaused(): boolean {
    return this.wire.isPaused;
  }

  get isEnded(): boolean {
    return this.wire.writableEnded;
  }

  get isDestroyed(): boolean {
    return this.wire.destroyed;
  }

  get isClosed(): boolean {
    return this.finalCounters !== undefined;
  }

  /** What the kernel has refused so far. */
  get queued(): number {
    return this.wire.writableLength + (this.pieces?.size ?? 0);
  }

  get counters(): Counters {
    return this.finalCounters ?? readCounters(this.session);
  }

  tcpProgress(): TcpProgress | undefined {
    return tcpProgress(this.wire.systemHandle);
  }

  kernelIntake(): Intake | undefined {
    return this.isBare ? { taken: 0, refused: this.queued } : kernelIntake(this.wire.systemHandle);
  }

  /**
   * Where it can, makes the kernel refuse writes while it holds `bytes` that it has not sent. The
   * lowest limit stays.
   */
  limitUnsent(bytes: number): void {
    limitUnsent(this.wire.systemHandle, bytes);
  }

  /** Leaves alone a socket that the application paused itself. */
  pause(): void {
    if (this.wire.isPaused) return;
    this.hasPaused = true;
    this.wire.pause();
  }

  resume(): void {
    // A destroyed stream would drop what it holds, which `takeLeftovers` is to give.
    if (!this.hasPaused || this.wire.destroyed) return;
    this.hasPaused = false;
    this.wire.resume();
  }

  /** Lets `resume` also end a pause that the application made on the socket itself. */
  adoptPause(): void {
    this.hasPaused = true;
  }

  /** `end` will follow the next bytes at once. */
  expectEnd(): void {
    if (this.isDirect) expectEnd(this.wire.systemHandle);
  }

  end(): void {
    this.wire.end();
  }

  /** With `keepsInput`, what the kernel holds is first read for `takeLeftovers`. */
  destroy(keepsInput = false): void {
    // A flush that fails replaces a bare wire.
    if (!this.isDestroyed) this.flush();
    if (keepsInput) this.wire.salvage();
    this.wire.destroy();
  }

  takeLeftovers(): Uint8Array[] {
    return this.wire.takeLeftovers();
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
      return this.onFailure(error);
    }
    if (rest === undefined) return settle(carried, null);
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
    this.wire.cork();
    this.flush();
    if (callback !== undefined) this.expect(callback, isCompressed);
    const carried = this.callbacks?.takeStaged();
    for (const [index, part] of parts.entries()) {
      this.write(part, index === parts.length - 1 ? carried : undefined);
    }
    this.wire.uncork();
    this.afterWrite(carried);
  }

  /** If only the application's own writes are under way, an empty one behind them tells their end. */
  followOtherWrites(): void {
    const isWaiting = this.completedWrites < this.startedWrites;
    if (!isWaiting && this.queued > 0 && this.isWritable) this.writeToWire(EMPTY, undefined);
  }

  /** Releases the session, once the socket has closed. Callbacks that still wait get an error. */
  close(): void {
    this.wire.release?.();
    this.finalCounters = this.counters;
    unregister(this.session);
    engine.release(this.session);
    this.callbacks?.runAll(unsentError);
    this.callbacks = undefined;
  }

  // What the wire reports.

  onUse(): void {
    this.owner.onSocketUsed();
    this.flush();
    this.writePieces(true);
  }

  onEnd(): void {
    this.owner.onSocketEnd();
  }

  onError(error: Error): void {
    this.owner.onSocketError(error);
  }

  onClose(): void {
    this.owner.onSocketClose();
  }

  onFailure(error: Error): void {
    this.hasFailed = true;
    this.owner.onTransportFailed(error);
  }

  onPromoted(socket: Duplex, context: ReadContext | undefined): void {
    const { isPaused } = this.wire;
    const wire = new SocketWire(socket, EMPTY, this.owner.features, this);
    this.wire = wire;
    if (isPaused) wire.pause();
    else wire.goOnReading(context);
  }

  private expect(callback: Callback, isCompressed: boolean): void {
    this.callbacks ??= new Callbacks(this);
    this.callbacks.add(callback, isCompressed);
  }

  private write(bytes: Uint8Array, carried: Pending[] | undefined): void {
    const isLong = this.pieces !== null && this.queued + bytes.length > PIECE;
    if (isLong) this.pieces ??= this.tcpProgress() === undefined ? new Pieces() : null;
    if (this.pieces && (isLong || this.pieces.hasNext)) this.pieces.push({ bytes, carried });
    else this.writeToWire(bytes, carried);
  }

  /** Writes pieces for as long as the socket is done with each at once, or else all that wait. */
  private writePieces(isAll = false): void {
    const { pieces } = this;
    while (pieces?.hasNext && this.isWritable && (isAll || this.wire.writableLength === 0)) {
      const { bytes, carried } = pieces.take(isAll ? Infinity : PIECE);
      this.writeToWire(bytes, carried);
    }
  }

  private writeToWire(bytes: Uint8Array, carried: Pending[] | undefined): void {
    this.startedWrites++;
    this.wire.write(bytes, (error) => this.written(carried, error ?? null));
  }

  private afterWrite(carried: Pending[] | undefined): void {
    this.writePieces();
    if (this.pieces?.hasNext) this.followOtherWrites();
    const { wire } = this;
    if (wire.isCorked) return;
    // Node reports even a write that is already done in a later tick, which would be too late.
    if (carried !== undefined && wire.writableLength === 0 && wire.writable) settle(carried, null);
    this.owner.onQueueChanged();
  }

  private written(carried: Pending[] | undefined, error: Error | null): void {
    if (error === null) this.writePieces();
    else while (this.pieces?.hasNext) settle(this.pieces.take(Infinity).carried, error);
    const isLast = ++this.completedWrites === this.startedWrites;
    if (error === null && isLast && !this.isClosed) this.wire.allowDirectWrites();
    settle(carried, error);
    this.callbacks?.run();
    if (error !== null || this.isClosed) return;
    const wear = layerOf(this.wire.socket)?.wear;
    if (wear) this.owner.onWear(wear);
    this.followOtherWrites();
    this.owner.onQueueChanged();
  }
}

export function unsentError(activity?: string): Error {
  const when = activity === undefined ? 'before the data was sent' : `while ${activity}`;
  return codedError('WS_ERR_CLOSED', `The socket was closed ${when}`);
}
