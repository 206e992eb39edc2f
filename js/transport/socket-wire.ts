import type { Duplex } from 'node:stream';
import { isLibraryFailure } from '../core/failures.js';
import type { Counters } from '../native/counters.js';
import { EMPTY, engine, NONE } from '../native/engine.js';
import { nextTick } from '../scheduler/clock.js';
import { Direct } from './direct.js';
import { findHandle, handleUnder, type SystemHandle } from './handle.js';
import {
  corkAsWatcher,
  type SocketWatcher,
  watcherOf,
  watchHandle,
  watchSocket,
  writeAsWatcher,
} from './hooks.js';
import type { ReadContext } from './read-context.js';
import { type RecordReader, readRecords } from './record-reader.js';
import { salvage } from './salvage.js';
import { layerOf } from './tls-layer.js';
import type { Wire, WireOwner, WriteCallback } from './wire.js';

export interface WireOptions {
  /** Leaves all reading and writing to Node. */
  forcesStream: boolean;
  /** The least time between two writes of publishes. */
  flushInterval?: number | undefined;
}

/**
 * A wire on any `Duplex`. That alone is the Stream transport; on a TCP or Unix socket, `direct` lets
 * the addon skip the stream.
 */
export class SocketWire implements Wire, SocketWatcher {
  private direct: Direct | undefined = undefined;
  private readonly records: RecordReader | undefined;
  private salvaged: Uint8Array[] | undefined = undefined;
  private hasClosed = false;

  /** `head` is what was read of the socket after the handshake. */
  constructor(
    readonly socket: Duplex,
    head: Uint8Array,
    options: WireOptions,
    private readonly owner: WireOwner,
  ) {
    const { session } = owner;
    const handle = options.forcesStream ? undefined : findHandle(socket);
    this.records = options.forcesStream ? undefined : readRecords(socket, owner);
    engine.attach(session, handle?.fd ?? NONE, options.flushInterval ?? 0);
    watchSocket(socket, this);
    if (handle !== undefined) {
      const channel = layerOf(socket)?.channel;
      if (channel !== undefined) engine.secure(session, channel);
      watchHandle(handle, this);
      this.direct = new Direct(session, socket, handle, owner);
      this.direct.allowWrites();
    }
    if (head.length > 0) socket.unshift(head);
    socket.on('close', onClose).on('data', onData);
    socket.on('end', onEnd).on('error', onError);
    if (socket.closed) nextTick(() => this.onClose());
  }

  get systemHandle(): SystemHandle | undefined {
    return handleUnder(this.socket);
  }

  get isDirect(): boolean {
    return this.direct !== undefined;
  }

  get writable(): boolean {
    return this.socket.writable;
  }

  get writableLength(): number {
    return this.socket.writableLength ?? 0;
  }

  get writableEnded(): boolean {
    return this.socket.writableEnded;
  }

  get isCorked(): boolean {
    return this.socket.writableCorked > 0;
  }

  get isPaused(): boolean {
    return this.socket.isPaused();
  }

  get destroyed(): boolean {
    return this.socket.destroyed;
  }

  write(bytes: Uint8Array, callback: WriteCallback): void {
    this.direct?.leaveWritingToNode();
    writeAsWatcher(this.socket, bytes, callback);
  }

  allowDirectWrites(): void {
    this.direct?.allowWrites();
  }

  cork(): void {
    this.direct?.forbidWrites();
    corkAsWatcher(this.socket);
  }

  uncork(): void {
    this.socket.uncork();
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  end(): void {
    this.socket.end();
  }

  destroy(): void {
    this.socket.destroy();
  }

  salvage(): void {
    const { direct, socket } = this;
    if (socket.destroyed || this.salvaged !== undefined) return;
    this.beforeHandOver();
    this.salvaged = [direct?.takeUnread() ?? EMPTY];
    salvage(socket, this.salvaged);
  }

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

  /** For a socket that was a bare handle, which the addon was reading in this context. */
  goOnReading(context: ReadContext | undefined): void {
    this.direct?.takeReading(context);
  }

  release(): void {
    this.withdraw();
  }

  // What the socket reports.

  onData(chunk: Uint8Array): void {
    if (this.hasClosed) return;
    const { reader } = this.owner;
    this.direct?.noteContext();
    reader.receive(chunk);
    if (reader.isIdle) this.direct?.caughtUp();
  }

  onEnd(): void {
    if (!this.hasClosed) this.owner.onEnd();
  }

  onError(error: Error): void {
    if (!this.hasClosed) this.owner.onError(error);
  }

  onClose(): void {
    if (this.hasClosed) return;
    this.hasClosed = true;
    this.owner.onClose();
  }

  // What the hooks report.

  flushAndCount(): Counters {
    this.owner.flush();
    return this.owner.counters;
  }

  beforeWrite(): void {
    // The application's own frames may be compressed, and then change the peer's window.
    if (!this.owner.isClosed) engine.forgetWindow(this.owner.session);
    this.beforeCorkOrEnd();
  }

  beforeCorkOrEnd(): void {
    this.owner.onUse();
    this.direct?.forbidWrites();
  }

  beforeDestroy(error: unknown): void {
    if (isLibraryFailure(error)) return this.owner.onFailure(error);
    if ((error as NodeJS.ErrnoException | undefined)?.syscall === 'write') this.salvage();
    this.beforeHandOver();
  }

  beforeHandOver(): void {
    this.owner.flush();
    this.withdraw();
  }

  beforeReadChange(): void {
    this.direct?.returnReading();
  }

  private withdraw(): void {
    this.direct?.withdraw();
    this.direct = undefined;
  }
}

// These listeners are shared by all sockets.

function onData(this: Duplex, chunk: Uint8Array): void {
  (watcherOf(this) as SocketWire).onData(chunk);
}

function onEnd(this: Duplex): void {
  (watcherOf(this) as SocketWire).onEnd();
}

function onError(this: Duplex, error: Error): void {
  (watcherOf(this) as SocketWire).onError(error);
}

function onClose(this: Duplex): void {
  (watcherOf(this) as SocketWire).onClose();
}
