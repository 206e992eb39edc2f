// TLS beneath a socket's stream, or above a bare handle. The socket stays the object that Node
// accepted, with its timeouts, addresses and backpressure, and only the methods between its buffers
// and the wire are replaced. A write is encrypted when its turn comes, so the stream's order is the
// order of the records. A bare handle has no methods to replace, and has the addon encrypt its writes.

import type { Duplex } from 'node:stream';
import { type CodedError, codedError, ignore } from '../core/errors.js';
import { failureError } from '../core/failures.js';
import { type Payload, toBytes } from '../core/payload.js';
import { constants, EMPTY, engine } from '../native/engine.js';
import type { Channel } from '../native/tls.js';
import { type Bare, bareOf } from './stand-in.js';

const { CHANNEL_OPEN, CHANNEL_ENDED, CHANNEL_FAILED, HAS_REPLY } = constants;

/** A long write is encrypted this much at a time, as the kernel takes it. */
const SLICE = 256 * 1024;

/**
 * Holds the place of TLS's own bytes in the stream's queue, and is not sent. It has a length so
 * that the queue does not look empty while those bytes are on their way.
 */
export const REPLY: Buffer = Buffer.alloc(1);

type Done = (error?: Error | null) => void;
type Wire = Pick<Duplex, 'push' | '_write' | '_writev' | '_destroy'> &
  Partial<Pick<Duplex, '_final'>>;

/** Takes a socket's input until the handshake has ended. */
export interface Gate {
  /** Returns whether to go on reading. `null` is the end of the input. */
  take(chunk: Uint8Array | null): boolean;
  onDestroy(error: Error | null): void;
}

const kLayer = Symbol('millrace.tls');

type Layered = Duplex & { [kLayer]: Layer; _handle?: { _consumed?: boolean } | null };

export function layerOf(socket: Duplex): Layer | undefined {
  const bare = bareOf(socket) as Bare<Layer> | undefined;
  return bare === undefined ? (socket as Partial<Layered>)[kLayer] : bare.layer;
}

export class Layer {
  /** Absent once the socket has been destroyed. */
  channel: Channel | undefined = engine.openChannel();
  /** How many more bytes Node has moved than the stream has. */
  readOverhead = 0;
  writeOverhead = 0;
  /** The methods that the socket had, which now carry ciphertext. */
  wire!: Wire;

  constructor(
    private readonly socket: Duplex,
    public gate: Gate | undefined,
    /** What programs find on the socket, such as `encrypted`. */
    public members: object,
  ) {
    const bare = bareOf(socket);
    if (bare === undefined) this.attach();
    else bare.layer = this;
  }

  setMembers(members: object): void {
    this.members = members;
    if (bareOf(this.socket) === undefined) Object.assign(this.socket, members);
  }

  /** Takes its place in a real socket. The methods are own properties for the reason in `hooks.ts`. */
  attach(): void {
    const { socket } = this;
    const { push, _write, _writev, _final, _destroy } = socket;
    this.wire = { push, _write, _writev, _final, _destroy };
    const target = socket as Layered;
    target[kLayer] = this;
    target.push = onPush;
    target._write = onWrite;
    target._writev = onWritev;
    target._final = onFinal;
    target._destroy = onDestroy;
    Object.assign(socket, this.members);
    // During the handshake, a failure goes to the gate.
    if (this.gate !== undefined) socket.on('error', ignore);
    // Node's HTTP parser would otherwise read the ciphertext straight from the handle.
    if (target._handle) target._handle._consumed = true;
  }

  /** Whether the socket still has the layer's methods, which other code may have replaced. */
  get isOutermost(): boolean {
    const { push, _write, _writev } = this.socket;
    return push === onPush && _write === onWrite && _writev === onWritev;
  }

  /** Rises from 0 to 1 over the last records that the socket may write. */
  get wear(): number {
    return this.channel === undefined ? 0 : engine.channelWear(this.channel);
  }

  /** Takes what was read from the wire, and returns whether to go on reading. */
  receive(chunk: Uint8Array | null): boolean {
    return this.gate === undefined ? this.pass(chunk) : this.gate.take(chunk);
  }

  /** Like `receive`, for what has come through the gate. */
  pass(chunk: Uint8Array | null): boolean {
    if (chunk === null) return this.push(null);
    return this.deliver(this.decrypt(chunk));
  }

  decrypt(chunk: Uint8Array): Buffer | undefined {
    if (this.channel === undefined) return undefined;
    try {
      const plaintext = engine.decrypt(this.channel, chunk);
      this.readOverhead += chunk.length - (plaintext?.length ?? 0);
      return plaintext;
    } catch (thrown) {
      // The records that follow would decrypt, and leave a gap.
      engine.releaseChannel(this.channel);
      this.channel = undefined;
      this.socket.destroy(failureError(thrown));
      return undefined;
    }
  }

  /** Gives the stream what was decrypted, and then acts on whatever came behind it. */
  deliver(plaintext: Buffer | undefined): boolean {
    const { socket } = this;
    const wantsMore = this.push(plaintext ?? EMPTY);
    if (this.channel === undefined) return false;
    const status = engine.channelStatus(this.channel);
    if (status === CHANNEL_OPEN) return wantsMore;
    const stage = status & ~HAS_REPLY;
    if (stage === CHANNEL_FAILED) {
      bareOf(socket)?.promote();
      // The alert is sent only if it need not wait, since the peer may never read.
      if (socket.writableLength === 0 && socket.writable) this.sendAlert();
      socket.destroy(this.failure());
      return false;
    }
    if (status !== stage) this.sendReply();
    if (stage !== CHANNEL_ENDED) return wantsMore;
    this.push(null);
    if (bareOf(socket) === undefined) socket.read(0);
    return false;
  }

  write(parts: Uint8Array[], done: Done): void {
    const data = parts.filter((part) => part !== REPLY && part.length > 0);
    if (data.length === 0) {
      // An empty write must carry no reply, because the queue would look empty meanwhile.
      return parts.includes(REPLY) ? this.writeSlice(EMPTY, done) : this.send(EMPTY, done);
    }
    if (data.length === 1 && data[0].length <= SLICE) return this.writeSlice(data[0], done);
    this.writeSlices(slices(data), done);
  }

  /** Sends `close_notify`, and then ends the wire. The peer may be gone, which is no error here. */
  end(done: Done): void {
    const { socket, channel, wire } = this;
    const endWire = (): void => (wire._final ? wire._final.call(socket, done) : done());
    const notice = channel === undefined ? undefined : engine.closeNotify(channel);
    if (notice === undefined) endWire();
    else this.send(notice, endWire);
  }

  destroy(error: Error | null, done: Done): void {
    this.release(error);
    this.wire._destroy.call(this.socket, error, done);
  }

  release(error: Error | null): void {
    if (this.channel !== undefined) engine.releaseChannel(this.channel);
    this.channel = undefined;
    this.gate?.onDestroy(error);
    this.gate = undefined;
  }

  private push(plaintext: Uint8Array | null): boolean {
    return bareOf(this.socket)?.push(plaintext) ?? this.wire.push.call(this.socket, plaintext);
  }

  private sendReply(): void {
    const bare = bareOf(this.socket);
    if (bare?.writable) bare.write(EMPTY, ignore);
    else if (bare === undefined && this.socket.writable) this.socket.write(REPLY);
  }

  /** A write that ends at once continues the loop, so that the stack does not grow. */
  private writeSlices(rest: Iterator<Uint8Array>, done: Done): void {
    for (let slice = rest.next(); !slice.done; slice = rest.next()) {
      let isWaiting = false;
      let isWritten = false;
      this.writeSlice(slice.value, (error) => {
        if (error) done(error);
        else if (isWaiting) this.writeSlices(rest, done);
        else isWritten = true;
      });
      isWaiting = !isWritten;
      if (isWaiting) return;
    }
    done();
  }

  private writeSlice(plaintext: Uint8Array, done: Done): void {
    let ciphertext: Buffer | undefined;
    try {
      ciphertext = this.encrypt(plaintext);
    } catch (thrown) {
      const error = failureError(thrown);
      this.socket.destroy(error);
      return done(error);
    }
    if (ciphertext === undefined) {
      this.sendAlert();
      return done(this.failure());
    }
    this.writeOverhead -= plaintext.length;
    this.send(ciphertext, done);
  }

  private sendAlert(): void {
    const alert = this.encrypt(EMPTY);
    if (alert?.length) this.send(alert, ignore);
  }

  private encrypt(plaintext: Uint8Array): Buffer | undefined {
    return this.channel === undefined ? undefined : engine.encrypt(this.channel, plaintext);
  }

  private send(ciphertext: Buffer, done: Done): void {
    this.writeOverhead += ciphertext.length;
    this.wire._write.call(this.socket, ciphertext, 'buffer' as BufferEncoding, done);
  }

  private failure(): CodedError {
    if (this.channel === undefined) {
      return codedError('WS_ERR_CLOSED', 'The socket was closed before the data was sent');
    }
    return codedError('WS_ERR_TLS', `TLS failed: ${engine.channelFailure(this.channel)}`);
  }
}

/** Short parts are joined, so that they share a record. */
function* slices(parts: Uint8Array[]): Generator<Uint8Array> {
  let pieces: Uint8Array[] = [];
  let size = 0;
  const joined = (): Uint8Array => (pieces.length === 1 ? pieces[0] : Buffer.concat(pieces, size));
  for (const part of parts) {
    for (let at = 0; at < part.length; ) {
      const piece = part.subarray(at, at + SLICE - size);
      pieces.push(piece);
      at += piece.length;
      size += piece.length;
      if (size < SLICE) continue;
      yield joined();
      pieces = [];
      size = 0;
    }
  }
  if (size > 0) yield joined();
}

function encoded(chunk: Payload, encoding: BufferEncoding): Uint8Array {
  return typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk;
}

function onPush(this: Layered, chunk: Payload | null | undefined): boolean {
  return this[kLayer].receive(chunk === null ? null : toBytes(chunk ?? EMPTY));
}

function onWrite(this: Layered, chunk: Payload, encoding: BufferEncoding, done: Done): void {
  this[kLayer].write([encoded(chunk, encoding)], done);
}

function onWritev(
  this: Layered,
  writes: { chunk: Payload; encoding: BufferEncoding }[],
  done: Done,
): void {
  const parts = writes.map(({ chunk, encoding }) => encoded(chunk, encoding));
  this[kLayer].write(parts, done);
}

function onFinal(this: Layered, done: Done): void {
  this[kLayer].end(done);
}

function onDestroy(this: Layered, error: Error | null, done: Done): void {
  this[kLayer].destroy(error, done);
}
