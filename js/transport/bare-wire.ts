// A connection on Node's TCP handle, without a `net.Socket`. The addon does all its reading and
// writing, so Node has nothing in flight and a socket can take over at any moment. That is the
// promotion. Whatever is unusual, such as a failed write, is left to it.

import type { Server, Socket } from 'node:net';
import { type Duplex, getDefaultHighWaterMark } from 'node:stream';
import { failureError } from '../core/failures.js';
import { openSession } from '../core/session.js';
import { readCounters } from '../native/counters.js';
import { EMPTY, engine, NONE, type Session, type Written } from '../native/engine.js';
import { type Read, readError } from '../native/round.js';
import type { Channel } from '../native/tls.js';
import { nextTick, nextTurn } from '../scheduler/clock.js';
import { BareOutput } from './bare-output.js';
import { runCallback } from './callbacks.js';
import { type Handle, passOnWriteError } from './handle.js';
import { correctCounts } from './hooks.js';
import { markEnded, markFinished, openAsClosed, openOnHandle } from './promotion.js';
import { ReadContext } from './read-context.js';
import { type Served, stopServing, watch } from './rounds.js';
import { salvageHandle } from './salvage.js';
import { type Addressed, type Bare, bareOf, makeStandIn } from './stand-in.js';
import { type Layer, REPLY } from './tls-layer.js';
import type { Wire, WireOwner, WriteCallback } from './wire.js';

export interface TcpHandle extends Handle, Addressed {
  close(callback: () => void): void;
}

/** Node's count of a server's connections, by which it knows when it has closed. */
export interface CountingServer extends Server {
  _connections: number;
  _emitCloseIfDrained(): void;
}

export interface BareOwner extends WireOwner {
  /** The wire is of no further use, and `socket` goes on where it stopped. */
  onPromoted(socket: Duplex, context: ReadContext | undefined): void;
}

/** An owner before the connection opens. It hears of errors only through the promoted socket. */
export abstract class Unopened {
  abstract onPromoted(socket: Duplex): void;
  onData(_chunk: Uint8Array): void {}
  onEnd(): void {}
}

export function unopenedWireOf(socket: Duplex): BareWire | undefined {
  const wire = bareOf(socket) as BareWire | undefined;
  return wire?.owner instanceof Unopened ? wire : undefined;
}

export class BareWire implements Wire, Served, Bare<Layer> {
  readonly session: Session = openSession(true, undefined, {});
  readonly socket: Socket;
  layer: Layer | undefined = undefined;
  isPaused = false;
  isCorked = false;
  private context: ReadContext | undefined = undefined;
  /** The owner, once the connection has opened. */
  private opened: BareOwner | undefined = undefined;
  private state: 'bare' | 'promoted' | 'destroyed' = 'bare';
  private polling: 'on' | 'off' | 'over' = 'off';
  /** What has arrived and waits, as in a stream's buffer. */
  private held: Uint8Array[] | undefined = undefined;
  private heldLength = 0;
  /** The end is reported once nothing is held. */
  private input: 'open' | 'ending' | 'ended' = 'open';
  private output: 'open' | 'ending' | 'ended' = 'open';
  private writes: BareOutput | undefined = undefined;

  private constructor(
    public handle: TcpHandle | undefined,
    private readonly server: CountingServer,
    isSecure: boolean,
    public owner: BareOwner | Unopened,
  ) {
    this.socket = makeStandIn(this, isSecure);
  }

  /** Returns nothing, and leaves the handle as it was, if the addon cannot read it. */
  static accept(
    handle: TcpHandle,
    server: CountingServer,
    isSecure: boolean,
    owner: Unopened,
  ): BareWire | undefined {
    const wire = new BareWire(handle, server, isSecure, owner);
    engine.attach(wire.session, handle.fd, 0);
    if (!watch(wire.session, wire)) return void engine.release(wire.session);
    wire.polling = 'on';
    server._connections++;
    return wire;
  }

  get systemHandle(): TcpHandle | undefined {
    return this.handle;
  }

  get isDirect(): boolean {
    return this.state === 'bare';
  }

  get readable(): boolean {
    return this.input !== 'ended' && !this.destroyed;
  }

  get writable(): boolean {
    return this.output === 'open' && !this.destroyed;
  }

  get writableLength(): number {
    return this.writes?.length ?? 0;
  }

  get writableEnded(): boolean {
    return this.output !== 'open';
  }

  get destroyed(): boolean {
    return this.state === 'destroyed';
  }

  /** Comes before `open`, for ciphertext that was read in this round and has not had its turn. */
  catchUp(): void {
    if (this.layer !== undefined) this.pass(this.takeUnread());
  }

  /** From here on the addon decodes and decrypts what it reads, and writes what is staged. */
  open(owner: BareOwner, head: Uint8Array, flushInterval: number): this {
    const { session, layer } = this;
    this.owner = owner;
    this.opened = owner;
    if (flushInterval > 0) engine.attach(session, this.handle?.fd ?? NONE, flushInterval);
    if (layer !== undefined) engine.secure(session, this.channel as Channel);
    this.unshift(head);
    this.resume();
    this.allowDirectWrites();
    return this;
  }

  // Reading.

  serve(read: Read): void {
    // Node accepts a handle outside any context, and so is this call made.
    this.context ??= new ReadContext();
    const { context, handle } = this;
    context.runInAsyncScope(this.report, this, read);
    if (handle !== this.handle) context.returnStores(handle as TcpHandle);
  }

  /** Takes plaintext, or `null` for the end. Returns whether there is room for more. */
  push(chunk: Uint8Array | null): boolean {
    if (chunk === null) {
      if (this.input === 'open') this.input = 'ending';
      this.stopPolling('over');
      this.considerEnd();
    } else if (chunk.length > 0) {
      if (this.isPaused || this.held !== undefined) this.hold(chunk);
      else this.give(chunk);
    }
    return this.pollIfRoom();
  }

  unshift(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    this.held = [chunk, ...(this.held ?? [])];
    this.heldLength += chunk.length;
  }

  pause(): void {
    this.isPaused = true;
  }

  resume(): void {
    this.isPaused = false;
    if (this.held !== undefined) nextTick(() => this.flow());
  }

  salvage(): void {
    if (this.handle === undefined) return;
    this.hold(this.takeUnread() ?? EMPTY);
    for (const chunk of salvageHandle(this.handle, this.layer)) this.hold(chunk);
  }

  takeLeftovers(): Uint8Array[] {
    const { held = [] } = this;
    this.held = undefined;
    this.heldLength = 0;
    return held;
  }

  private report(read: Read): void {
    if (this.state !== 'bare') {
      // The kernel reports an error once, and the socket that has taken over must have it.
      if (typeof read === 'number' && !this.destroyed) this.socket.destroy(readError(read));
    } else if (read === 'bytes' && !this.isPaused && this.held === undefined && this.opened) {
      this.opened.reader.receiveUnread();
    } else if (read === 'bytes' || read === 'tls') {
      if (!this.pass(this.takeUnread())) this.stopPolling('off');
    } else if (read === 'writable') {
      runAll(this.writeQueued());
    } else if (read === 'end') {
      this.polling = 'over';
      if (this.layer === undefined) this.push(null);
      else this.layer.receive(null);
    } else if (typeof read === 'number') {
      this.destroy(readError(read));
    } else {
      this.promote();
    }
  }

  /** Passes on what the poller read, which it has decrypted if the connection is open. */
  private pass(chunk: Buffer | undefined): boolean {
    const { layer } = this;
    if (layer !== undefined && this.opened !== undefined) return layer.deliver(chunk);
    if (chunk === undefined) return true;
    if (layer !== undefined) return layer.receive(chunk);
    return this.state === 'promoted' ? this.socket.push(chunk) : this.push(chunk);
  }

  private takeUnread(): Buffer | undefined {
    try {
      return engine.takeUnread(this.session);
    } catch (thrown) {
      if (this.opened === undefined) this.socket.destroy(failureError(thrown));
      else this.opened.reader.fail(thrown);
      return undefined;
    }
  }

  private hold(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    this.held ??= [];
    this.held.push(chunk);
    this.heldLength += chunk.length;
  }

  private give(chunk: Uint8Array): void {
    if (this.opened === undefined) (this.owner as Unopened).onData(chunk);
    else this.opened.reader.receive(chunk);
  }

  private flow(): void {
    while (this.state === 'bare' && !this.isPaused && this.held !== undefined) {
      const chunk = this.held.shift() as Uint8Array;
      this.heldLength -= chunk.length;
      if (this.held.length === 0) this.held = undefined;
      this.considerEnd();
      this.give(chunk);
    }
    this.pollIfRoom();
  }

  private considerEnd(): void {
    if (this.input === 'ending' && this.held === undefined) nextTick(() => this.reportEnd());
  }

  private reportEnd(): void {
    if (this.state !== 'bare' || this.input !== 'ending' || this.held !== undefined) return;
    const isDone = this.output === 'ended';
    this.input = 'ended';
    this.owner.onEnd();
    if (isDone) this.destroy();
  }

  /** As in Node, a paused socket is read until it holds this much, and so still sees its end. */
  private pollIfRoom(): boolean {
    const hasRoom = this.held === undefined || this.heldLength < getDefaultHighWaterMark(false);
    if (hasRoom && this.polling === 'off' && this.state === 'bare') {
      if (watch(this.session, this)) this.polling = 'on';
      else this.promote();
    }
    return hasRoom;
  }

  private stopPolling(polling: 'off' | 'over'): void {
    if (this.polling === 'over' || this.state !== 'bare') return;
    this.polling = polling;
    engine.unwatch(this.session);
  }

  // Writing.

  write(bytes: Uint8Array, callback: WriteCallback): void {
    // A real socket has the errors for a write that comes too late.
    if (!this.writable) return void this.socket.write(bytes, callback);
    const isWaiting = this.writes !== undefined;
    this.writes ??= new BareOutput();
    this.writes.push(bytes, callback);
    if (!isWaiting && !this.isCorked) this.writeNow();
  }

  allowDirectWrites(): void {
    const isFree = this.writes === undefined && !this.isCorked && this.opened !== undefined;
    if (isFree && this.writable) engine.setWritable(this.session, true);
  }

  cork(): void {
    this.isCorked = true;
    this.forbidDirectWrites();
  }

  uncork(): void {
    this.isCorked = false;
    if (this.writes !== undefined) this.writeNow();
  }

  end(): void {
    this.opened?.onUse();
    if (this.state === 'promoted') return void this.socket.end();
    if (!this.writable) return;
    this.output = 'ending';
    if (this.writes === undefined) this.writeNow();
  }

  private get channel(): Channel | typeof NONE {
    return this.layer?.channel ?? NONE;
  }

  private forbidDirectWrites(): void {
    if (this.state === 'bare') engine.setWritable(this.session, false);
  }

  private writeNow(): void {
    this.forbidDirectWrites();
    const completed = this.writeQueued();
    if (completed.length > 0) nextTick(runAll, completed);
  }

  /** Writes what the kernel takes, and returns the callbacks of the writes that are complete. */
  private writeQueued(): WriteCallback[] {
    const completed: WriteCallback[] = [];
    let written: Written = true;
    try {
      while (this.writes !== undefined && written === true) {
        const bytes = this.writes.next(this.layer !== undefined);
        written = engine.write(this.session, this.channel, bytes);
        this.writes.consume(
          written === true ? bytes.length : (written ?? 0),
          written === true,
          completed,
        );
        if (this.writes.isEmpty) this.writes = undefined;
      }
      if (written === true && this.output === 'ending') written = this.endOutput();
    } catch (thrown) {
      this.writes = undefined;
      this.fail(failureError(thrown));
      return completed;
    }
    const isFull = written !== true;
    if (written === undefined || engine.awaitSpace(this.session, isFull) !== isFull) this.promote();
    return completed;
  }

  private endOutput(): Written {
    // Closing the handle ends the stream too.
    const isImplied = this.input === 'ended' && this.layer === undefined;
    const written = isImplied || engine.endOutput(this.session, this.channel);
    if (written !== true) return written;
    this.output = 'ended';
    // Node too hears that the end has been sent only from the event loop.
    if (this.input === 'ended') nextTurn(() => this.destroy());
    return true;
  }

  // Closing.

  destroy(error?: Error): void {
    this.opened?.flush();
    const { handle, server, opened } = this;
    if (this.destroyed) return;
    if (handle === undefined || this.writes !== undefined || (error && opened === undefined)) {
      return void this.socket.destroy(error);
    }
    this.state = 'destroyed';
    this.handle = undefined;
    this.layer?.release(error ?? null);
    stopServing(this.session);
    engine.detach(this.session);
    if (opened === undefined) engine.release(this.session);
    if (error !== undefined) nextTick(() => this.reportError(error));
    this.context?.returnStores(handle);
    handle.close(() => this.reportClose(error !== undefined));
    server._connections--;
    server._emitCloseIfDrained();
  }

  private fail(error: Error): void {
    if (this.opened === undefined) this.socket.destroy(error);
    else this.opened.onFailure(error);
  }

  private reportError(error: Error): void {
    this.opened?.onError(error);
    if (bareOf(this.socket) === undefined) this.socket.emit('error', error);
  }

  private reportClose(hadError: boolean): void {
    this.opened?.onClose();
    if (bareOf(this.socket) === undefined) this.socket.emit('close', hadError);
  }

  // Promotion.

  promote(): void {
    const { socket, session, handle, layer, opened } = this;
    if (bareOf(socket) === undefined) return;
    if (handle === undefined) {
      openAsClosed(socket, this.server, this.input === 'ended', this.output === 'ended');
      layer?.attach();
      return correctCounts(socket, opened?.counters);
    }
    this.forbidDirectWrites();
    this.state = 'promoted';
    this.handle = undefined;
    stopServing(session);
    engine.awaitSpace(session, false);
    passOnWriteError(session, handle);
    this.context?.returnStores(handle);
    openOnHandle(socket, handle, this.server);

    for (const chunk of this.takeLeftovers()) socket.push(chunk);
    if (this.input !== 'open') socket.push(null);
    if (this.input === 'ended') markEnded(socket);
    layer?.attach();
    const unread = this.takeUnread();
    // An open connection keeps its session, which has the counts.
    correctCounts(socket, opened === undefined ? readCounters(session) : undefined);
    if (opened === undefined) engine.release(session);
    if (this.input === 'open') this.pass(unread);

    if (this.isCorked) socket.cork();
    for (const { bytes, callback } of this.writes?.takeAll() ?? []) {
      socket.write(bytes.length === 0 && layer ? REPLY : bytes, callback);
    }
    this.writes = undefined;
    if (this.output === 'ending') socket.end();
    else if (this.output === 'ended') markFinished(socket);
    if (this.input === 'ended' && this.output === 'ended') socket.destroy();
    this.owner.onPromoted(socket, this.context);
  }
}

function runAll(callbacks: WriteCallback[]): void {
  for (const callback of callbacks) runCallback(callback, null);
}
