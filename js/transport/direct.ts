// The Direct transport: the addon reads and writes a plain socket's descriptor while nothing unusual
// is going on. Node still owns the socket, and gets the descriptor back for everything else: a full
// kernel buffer, a pause, the end of the stream, an error, closing.

import { AsyncResource } from 'node:async_hooks';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { engine } from '../native/engine.js';
import { type Batch, ENDED_RECORD, Inbox, RECORD_WORDS } from '../native/inbox.js';
import { beginRead, endRead } from '../scheduler/turn.js';
import { watchReading } from './hooks.js';

/** The parts of Node's internals that this relies on. `findHandle` checks for each. */
interface Handle {
  fd: number;
  /** While true, Node does not start reading by itself. */
  reading: boolean;
  readStart(): number;
  readStop(): number;
  hasRef(): boolean;
}

interface Internals {
  _handle?: Handle | null;
  _readableState?: { ended?: boolean };
}

export interface BatchReader {
  /** Handles the records from word `from` to word `to`, or copies them for later. */
  deliver(batch: Batch, from: number, to: number): void;
}

/** Other runtimes load the addon too, but have neither Node's sockets nor its libuv. */
const IS_NODE = process.versions.bun === undefined && process.versions.deno === undefined;
const IS_SUPPORTED = IS_NODE && process.platform !== 'win32';

const watched: (Direct | undefined)[] = [];

/** The socket's handle, if it is a plain TCP or Unix socket with the internals expected. */
export function findHandle(socket: Duplex): Handle | undefined {
  if (!IS_SUPPORTED || !(socket instanceof Socket) || socket.connecting) return undefined;
  const { _handle: handle, _readableState: state } = socket as Internals;
  const fits =
    isPlainHandle(handle) &&
    handle.fd >= 0 &&
    typeof state?.ended === 'boolean' &&
    hasNodesIo(socket);
  return fits ? handle : undefined;
}

/** The classes of handle that have passed. Reading a class's name is slow. */
const plainClasses = new Set<object>();

function isPlainHandle(handle: Handle | null | undefined): handle is Handle {
  if (typeof handle?.reading !== 'boolean') return false;
  const kind = handle.constructor;
  if (plainClasses.has(kind)) return true;
  const methods = [handle.readStart, handle.readStop, handle.hasRef];
  const fits = /^(TCP|Pipe)$/.test(kind.name) && methods.every((it) => typeof it === 'function');
  if (fits) plainClasses.add(kind);
  return fits;
}

/** If one of these is replaced, something wants to see or change the bytes. */
function hasNodesIo(socket: Socket): boolean {
  const { write, _write, _writev, _read, push } = Socket.prototype;
  return (
    socket.write === write &&
    socket._write === _write &&
    socket._writev === _writev &&
    socket._read === _read &&
    socket.push === push
  );
}

export class Direct {
  /** Gives listeners the async context that Node's own reads would. */
  private context: AsyncResource | undefined = undefined;
  private mayRead = true;

  constructor(
    private readonly session: number,
    private readonly socket: Duplex,
    private readonly handle: Handle,
    private readonly reader: BatchReader,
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

  /** Takes reading over from Node, if Node holds no bytes and nobody else wants them. */
  takeReading(): void {
    const { socket, handle, session } = this;
    const isPlain =
      this.mayRead &&
      socket.readableFlowing === true &&
      socket.readableLength === 0 &&
      (socket as Internals)._readableState?.ended === false &&
      socket.listenerCount('data') === 1 &&
      handle.hasRef();
    if (!isPlain || watched[session] === this) return;
    this.mayRead = engine.startPoller(onReady) && engine.watch(session, true);
    if (!this.mayRead) return;
    handle.readStop();
    handle.reading = true;
    if (this.context === undefined) watchReading(socket);
    this.context ??= new AsyncResource('MILLRACE_READ');
    watched[session] = this;
  }

  returnReading(): void {
    if (watched[this.session] !== this) return;
    watched[this.session] = undefined;
    engine.watch(this.session, false);
    this.handle.readStart();
  }

  /** The addon forgets the descriptor, whose number may soon be another connection's. */
  withdraw(): void {
    this.returnReading();
    this.mayRead = false;
    engine.detach(this.session);
  }

  deliver(batch: Batch, from: number, to: number): void {
    if (batch.records[from] === ENDED_RECORD && to > from) {
      this.mayRead = false;
      this.returnReading();
    } else {
      this.context?.runInAsyncScope(this.reader.deliver, this.reader, batch, from, to);
    }
  }
}

function onReady(): void {
  const inbox = Inbox.take();
  const { records } = inbox;
  beginRead();
  try {
    const words = engine.readReady(inbox.bytes);
    // A listener may stop another socket's reading, but what was read of it must still reach it.
    const readers: (Direct | undefined)[] = [];
    for (let at = 0; at < words; at = records[at + 2]) readers.push(watched[records[at + 1]]);
    let at = 0;
    for (const direct of readers) {
      direct?.deliver(inbox, at + RECORD_WORDS, records[at + 2]);
      at = records[at + 2];
    }
  } finally {
    inbox.giveBack();
    endRead();
  }
}
