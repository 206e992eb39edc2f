import type { Duplex } from 'node:stream';
import { type Callback, codedError, rethrowLater } from '../core/errors.js';
import { type Counters, readCounters } from '../core/session.js';
import { EMPTY, engine, NONE } from '../native/engine.js';
import {
  expectFlush,
  type Flushable,
  nextTick,
  register,
  sendStaged,
  unregister,
} from '../scheduler/turn.js';
import { type BatchReader, Direct, findHandle } from './direct.js';
import { type SocketWatcher, watchHandle, watchSocket } from './hooks.js';

export interface WriteListener {
  /** The socket's queue grew or shrank. */
  queueChanged(): void;
}

export function runCallbacks(callbacks: readonly Callback[], error: Error | null): void {
  for (const callback of callbacks) {
    try {
      // Success is `null`, as Node's streams and so `ws` report it.
      callback(error as Error);
    } catch (thrown) {
      rethrowLater(thrown);
    }
  }
}

/**
 * Moves a session's staged bytes to any `Duplex`. That alone is the Stream transport; on a plain
 * socket, `direct` lets the addon skip the stream.
 */
export class Transport implements Flushable, SocketWatcher {
  direct: Direct | undefined = undefined;
  listener: WriteListener | undefined = undefined;
  /** Grows with every write that completes. */
  completedWrites = 0;
  private startedWrites = 0;
  /** For the bytes that are staged. */
  private callbacks: Callback[] | undefined = undefined;
  /** For the bytes that the socket has. */
  private inFlight: Set<Callback[]> | undefined = undefined;
  private isOwnWrite = false;
  private finalCounters: Counters | undefined = undefined;

  /** Owns `session` from here on. Without a `reader`, it leaves the descriptor to Node. */
  constructor(
    readonly session: number,
    readonly socket: Duplex,
    reader: BatchReader | undefined,
  ) {
    const handle = reader && findHandle(socket);
    engine.attach(session, handle?.fd ?? NONE);
    register(session, this);
    watchSocket(socket, this);
    if (handle === undefined) return;
    watchHandle(handle, this);
    this.direct = new Direct(session, socket, handle, reader as BatchReader);
    this.direct.allowWrites();
  }

  /** What the kernel has refused so far. */
  get queued(): number {
    return this.socket.writableLength ?? 0;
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

  /** Follows each call that stages bytes, and takes that call's result. */
  staged(isFull: true | undefined, callback: Callback | undefined): void {
    if (callback !== undefined) {
      if (this.callbacks === undefined) {
        this.callbacks = [];
        expectFlush(this);
      }
      this.callbacks.push(callback);
    }
    if (isFull) this.flush();
    sendStaged();
  }

  flush(): void {
    if (this.isClosed) return;
    const { callbacks } = this;
    this.callbacks = undefined;
    const rest = engine.take(this.session);
    if (rest !== undefined) this.write(rest, callbacks);
    else if (callbacks !== undefined) nextTick(runCallbacks, callbacks, null);
  }

  /** Writes what is staged and then `parts`, which are not copied and so must never change. */
  writeThrough(parts: readonly Uint8Array[], callback: Callback | undefined): void {
    // Corked, the frame leaves whole before a stream in this process can react to its start.
    this.direct?.forbidWrites();
    this.isOwnWrite = true;
    this.socket.cork();
    this.flush();
    for (const [index, part] of parts.entries()) {
      this.write(part, callback && index === parts.length - 1 ? [callback] : undefined);
    }
    this.socket.uncork();
    this.listener?.queueChanged();
  }

  private write(bytes: Uint8Array, callbacks: Callback[] | undefined): void {
    this.direct?.forbidWrites();
    if (callbacks !== undefined) {
      this.inFlight ??= new Set();
      this.inFlight.add(callbacks);
    }
    this.startedWrites++;
    this.isOwnWrite = true;
    this.socket.write(bytes, (error) => this.written(callbacks, error ?? null));
    this.isOwnWrite = false;
    if (!this.socket.writableCorked) this.listener?.queueChanged();
  }

  private written(callbacks: Callback[] | undefined, error: Error | null): void {
    const isLast = ++this.completedWrites === this.startedWrites;
    if (error === null && isLast) this.direct?.allowWrites();
    if (callbacks !== undefined && this.inFlight?.delete(callbacks)) runCallbacks(callbacks, error);
    if (error !== null || this.isClosed) return;
    // Only the application's own writes are left. An empty one behind them tells when they end.
    const isWaiting = this.completedWrites < this.startedWrites;
    if (!isWaiting && this.queued > 0 && this.socket.writable) this.write(EMPTY, undefined);
    this.listener?.queueChanged();
  }

  beforeWrite(): void {
    if (this.isOwnWrite) {
      this.isOwnWrite = false;
      return;
    }
    this.flush();
    this.direct?.forbidWrites();
  }

  beforeHandOver(): void {
    this.flush();
    this.direct?.withdraw();
    this.direct = undefined;
  }

  beforeReadChange(): void {
    this.direct?.returnReading();
  }

  /** Releases the session, once the socket has closed. Callbacks that still wait get an error. */
  close(): void {
    const { inFlight, callbacks } = this;
    this.inFlight = this.callbacks = undefined;
    this.direct?.withdraw();
    this.direct = undefined;
    this.finalCounters = this.counters;
    unregister(this.session);
    engine.release(this.session);
    if (!inFlight?.size && callbacks === undefined) return;
    runCallbacks([...(inFlight ?? []), callbacks ?? []].flat(), unsentError());
  }
}

export function unsentError(activity?: string): Error {
  const when = activity === undefined ? 'before the data was sent' : `while ${activity}`;
  return codedError('WS_ERR_CLOSED', `The socket was closed ${when}`);
}
