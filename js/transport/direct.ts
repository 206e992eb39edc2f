// The Direct transport: the addon reads and writes a socket's descriptor while nothing unusual
// is going on. Node still owns the socket, and gets the descriptor back for everything else: a full
// kernel buffer, a pause, another listener for the bytes, closing.

import { executionAsyncId } from 'node:async_hooks';
import type { Duplex } from 'node:stream';
import { engine, type Session } from '../native/engine.js';
import { type Read, readError } from '../native/round.js';
import { type Handle, hasEnded, passOnWriteError } from './handle.js';
import { watchReading } from './hooks.js';
import { ReadContext } from './read-context.js';
import { type Served, stopServing, watch } from './rounds.js';
import { layerOf } from './tls-layer.js';
import type { WireOwner } from './wire.js';

export class Direct implements Served {
  private context: ReadContext | undefined = undefined;
  private mayRead = true;
  private isReading = false;
  private hasRead = false;
  /** What the poller had read when reading went back to Node. It waits for this socket's turn. */
  private unread: Buffer | undefined = undefined;

  constructor(
    private readonly session: Session,
    private readonly socket: Duplex,
    private readonly handle: Handle,
    private readonly owner: WireOwner,
  ) {}

  /** Lets the addon write if Node has nothing queued. */
  allowWrites(): void {
    const { socket } = this;
    if (socket.writableLength === 0 && socket.writableCorked === 0 && socket.writable) {
      engine.setWritable(this.session, true);
    }
  }

  forbidWrites(): void {
    engine.setWritable(this.session, false);
  }

  /** Comes before each write of the library's through Node. */
  leaveWritingToNode(): void {
    this.forbidWrites();
    passOnWriteError(this.session, this.handle);
  }

  /** Comes before a read of Node's is handled. */
  noteContext(): void {
    if (this.context === undefined && this.isInNodesRead) this.context = new ReadContext();
  }

  /** Follows a read of Node's that has been handled in full. */
  caughtUp(): void {
    if (this.isInNodesRead) this.takeReading(this.context);
  }

  /** Takes reading over from Node, if Node holds no bytes and nobody else wants them. */
  takeReading(context: ReadContext | undefined): void {
    this.context = context;
    const { socket, handle } = this;
    const isPlain =
      this.mayRead &&
      !this.isReading &&
      context !== undefined &&
      socket.readableFlowing === true &&
      socket.readableLength === 0 &&
      !hasEnded(socket) &&
      socket.listenerCount('data') === 1 &&
      handle.hasRef();
    if (!isPlain) return;
    this.isReading = this.mayRead = watch(this.session, this);
    if (!this.isReading) return;
    handle.readStop();
    handle.reading = true;
    if (!this.hasRead) watchReading(socket);
    this.hasRead = true;
    this.context?.takeStores(handle);
  }

  returnReading(): void {
    if (!this.isReading) return;
    this.stopReading();
    this.handle.readStart();
    try {
      this.unread = engine.takeUnread(this.session);
    } catch (thrown) {
      this.owner.reader.fail(thrown);
    }
  }

  /** The addon forgets the descriptor, whose number may soon be another connection's. */
  withdraw(): void {
    this.returnReading();
    this.mayRead = false;
    engine.detach(this.session);
  }

  /** Takes the bytes that wait for this socket's turn, which will not come if it is destroyed. */
  takeUnread(): Buffer | undefined {
    const { unread } = this;
    this.unread = undefined;
    return unread;
  }

  serve(read: Read): void {
    this.context?.runInAsyncScope(this.report, this, read);
    if (!this.isReading) this.context?.returnStores(this.handle);
  }

  private get isInNodesRead(): boolean {
    return executionAsyncId() === this.handle.getAsyncId();
  }

  /** Does what Node would if it made this read now, when other sockets' listeners have run. */
  private report(read: Read): void {
    const { socket } = this;
    if (read === 'bytes' && this.isReading) return this.owner.reader.receiveUnread();
    if (socket.destroyed) return;
    if (read === 'bytes' || read === 'tls') {
      this.returnReading();
      const layer = layerOf(socket);
      if (layer === undefined) socket.push(this.takeUnread());
      else layer.deliver(this.takeUnread());
    } else if (typeof read === 'number') {
      socket.destroy(readError(read));
    } else if (read === 'end' && this.isReading) {
      this.stopReading();
      socket.push(null);
      socket.read(0);
    } else {
      this.mayRead = false;
      this.returnReading();
    }
  }

  private stopReading(): void {
    this.isReading = false;
    this.context?.returnStores(this.handle);
    stopServing(this.session);
  }
}
