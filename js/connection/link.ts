import type { Duplex } from 'node:stream';
import { codedError } from '../core/errors.js';
import { type Compression, openSession, type ReceiveOptions, setLimits } from '../core/session.js';
import { isWatched } from '../transport/hooks.js';
import { Transport } from '../transport/transport.js';
import type { Features } from './features.js';
import { type FrameListener, Inbound, PAUSED, READER_FULL } from './inbound/inbound.js';
import type { Log } from './log.js';
import { Outbound, type OutboundListener } from './outbound/outbound.js';
import { type MaskGenerator, Writer } from './outbound/writer.js';

export interface LinkOptions extends ReceiveOptions {
  /** `false` gives each `message`, `ping` and `pong` event a turn of the event loop. */
  allowSynchronousEvents?: boolean | undefined;
  /** Fills its argument with the next frame's masking key. */
  generateMask?: MaskGenerator | undefined;
}

export interface LinkOwner extends FrameListener, OutboundListener {
  readonly isServer: boolean;
  readonly compression: Compression | undefined;
  readonly features: Features;
  readonly log: Log | undefined;
  /** The peer sends no more, and all that it sent has been delivered. */
  onEnd(): void;
  /** The socket failed or closed. Messages that it had received may still follow. */
  onLost(error?: Error): void;
  /** The socket has closed, and all that it received has been delivered. */
  onGone(): void;
}

const kLink = Symbol('millrace.link');

type Linked = Duplex & {
  [kLink]: Link;
  setTimeout?(delay: number): void;
  setNoDelay?(): void;
};

export function checkUnused(socket: Duplex): void {
  if (!isWatched(socket)) return;
  throw codedError(
    'WS_ERR_SOCKET_IN_USE',
    'server.handleUpgrade() was called more than once with the same socket, possibly due to a misconfiguration',
  );
}

/** Ties a socket to the two directions of a session. Its listeners are shared by all sockets. */
export class Link {
  readonly transport: Transport;
  readonly inbound: Inbound;
  readonly outbound: Outbound;
  private readonly maxPayload: number | undefined;
  private pausedSocket = false;
  isClosed = false;

  constructor(
    readonly socket: Duplex,
    head: Uint8Array,
    options: LinkOptions,
    readonly owner: LinkOwner,
  ) {
    checkUnused(socket);
    const linked = socket as Linked;
    linked.setTimeout?.(0);
    linked.setNoDelay?.();
    // Node would end the socket with the peer's end, before the last replies are written.
    socket.allowHalfOpen = true;

    const session = openSession(owner.isServer, owner.compression, options);
    this.maxPayload = options.maxPayload;
    this.inbound = new Inbound(session, owner, options.allowSynchronousEvents === false);
    this.transport = new Transport(
      session,
      socket,
      owner.features.forcesStream ? undefined : this.inbound,
    );
    const writer = new Writer(
      this.transport,
      owner.compression,
      options.generateMask || undefined,
      owner.log,
    );
    this.outbound = new Outbound(writer, owner.features.backpressure, owner);

    linked[kLink] = this;
    if (head.length > 0) socket.unshift(head);
    socket.on('close', onClose).on('data', onData);
    socket.on('end', onEnd).on('error', onError);
    if (socket.closed) process.nextTick(() => onClose.call(linked));
  }

  liftPartLimits(): void {
    if (!this.transport.isClosed)
      setLimits(this.transport.session, { maxPayload: this.maxPayload });
  }

  /** Leaves alone a socket that the application paused itself. */
  setFlow(isWanted: boolean): void {
    if (isWanted === !this.pausedSocket || (!isWanted && this.socket.isPaused())) return;
    this.pausedSocket = !isWanted;
    if (isWanted) this.socket.resume();
    else this.socket.pause();
  }

  /** Ends the application's pause, whether it paused the `WebSocket` or the socket. */
  resume(): void {
    this.pausedSocket = true;
    this.inbound.release(PAUSED);
    if (this.inbound.wantsInput) this.setFlow(true);
  }
}

function onData(this: Linked, chunk: Uint8Array): void {
  const { inbound, transport, isClosed } = this[kLink];
  if (isClosed) return;
  inbound.receive(chunk);
  if (inbound.isIdle) transport.direct?.takeReading();
}

function onEnd(this: Linked): void {
  const { inbound, owner, isClosed } = this[kLink];
  if (!isClosed) inbound.drain(PAUSED, () => owner.onEnd());
}

function onError(this: Linked, error: Error): void {
  const { owner, isClosed } = this[kLink];
  if (isClosed) return;
  owner.onLost(error);
  this.destroy();
}

function onClose(this: Linked): void {
  const link = this[kLink];
  const { inbound, owner } = link;
  if (link.isClosed) return;
  link.isClosed = true;
  owner.onLost();
  // What a paused socket had read is still due. A size is needed to get all of a flowing one's.
  const unread = this.readableLength > 0 ? this.read(this.readableLength) : null;
  if (unread !== null) inbound.receive(unread);
  inbound.drain(PAUSED | READER_FULL, () => owner.onGone());
}
