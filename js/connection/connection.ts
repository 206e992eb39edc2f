import type { Blob } from 'node:buffer';
import type { EventEmitter } from 'node:events';
import { performance } from 'node:perf_hooks';
import type { Duplex } from 'node:stream';
import { type Callback, codedError, rethrowLater } from '../core/errors.js';
import { closePayload } from '../core/framing.js';
import type { Payload } from '../core/payload.js';
import type { Compression } from '../core/session.js';
import type { Violation } from '../core/violations.js';
import type { DeflateParameters } from '../handshake/deflate-options.js';
import { EMPTY, MASK, PING, PONG } from '../native/engine.js';
import { ENDS_MESSAGE, IS_BINARY, type Source, STARTS_MESSAGE } from '../native/inbox.js';
import { nextTick } from '../scheduler/turn.js';
import { DEFAULT_FEATURES, type Features } from './features.js';
import { type Consumer, Delivery } from './inbound/delivery.js';
import { RateMeter } from './limits/rate-meter.js';
import { Link, type LinkOptions, type LinkOwner } from './link.js';
import type { Log } from './log.js';
import type { Dropped } from './outbound/outbound.js';
import { CLOSED, CLOSING, CONNECTING, OPEN, type ReadyState } from './states.js';

export interface ConnectionOptions {
  /** Answers pings. Default `true`. */
  autoPong?: boolean | undefined;
  /** Past this many answers that a peer has not taken, it is dropped. Default 60; 0 is no limit. */
  maxPendingAutoPongs?: number | undefined;
  /** How long the closing handshake may take. Default 30 seconds. */
  closeTimeout?: number | undefined;
}

export const DEFAULT_CONNECTION_OPTIONS = {
  autoPong: true,
  maxPendingAutoPongs: 60,
  closeTimeout: 30_000,
} as const;

/**
 * How other modules follow a connection. Unlike listeners, observers survive `removeAllListeners`.
 * They run before the matching event.
 */
export interface Observer {
  opened?(connection: Connection): void;
  held?(connection: Connection, isHeld: boolean): void;
  drained?(connection: Connection): void;
  /** A message was dropped at the limit. Unlike the event, this comes before the next is queued. */
  dropped?(connection: Connection, dropped: Dropped): void;
  resumed?(connection: Connection): void;
  /** The peer sent a close frame, or broke the protocol. */
  peerClosed?(connection: Connection): void;
  /** No more can be sent. */
  closing?(connection: Connection): void;
  closed?(connection: Connection): void;
}

const NO_OBSERVERS: readonly Observer[] = [];
/** Most connections only ever have their server's observer, and then share one list of it. */
const soleObservers = new WeakMap<Observer, readonly Observer[]>();

/** The life of one connection: its ready state, and every decision to close it. */
export class Connection implements LinkOwner {
  state: ReadyState = CONNECTING;
  link: Link | undefined = undefined;
  readonly delivery: Delivery;
  consumer: Consumer;
  observers = NO_OBSERVERS;

  // Set before `open`.
  features: Features = DEFAULT_FEATURES;
  log: Log | undefined = undefined;
  protocol = '';
  deflateParameters: DeflateParameters | undefined = undefined;
  compression: Compression | undefined = undefined;

  closeCode = 1006;
  closeReason: Buffer = EMPTY;
  closeSent = false;
  closeReceived = false;
  /** Why it ended, if not by a closing handshake. */
  error: Error | undefined = undefined;
  /** A promise reports errors, so the `error` event needs no listener. */
  errorsAreAwaited = false;
  roundTripTime: number | null = null;

  private readonly autoPong: boolean;
  private readonly closeTimeout: number;
  private spareAutoPongs: number;
  private pingedAt: number | undefined = undefined;
  private meter: RateMeter | undefined = undefined;
  private closeTimer: NodeJS.Timeout | undefined = undefined;
  private streamsMessages = false;
  private peerFailed = false;
  private errorEmitted = false;

  constructor(
    readonly emitter: EventEmitter,
    public isServer: boolean,
    options: ConnectionOptions,
  ) {
    const defaults = DEFAULT_CONNECTION_OPTIONS;
    const autoPongs = options.maxPendingAutoPongs ?? defaults.maxPendingAutoPongs;
    this.consumer = this.delivery = new Delivery(emitter);
    this.autoPong = Boolean(options.autoPong ?? defaults.autoPong);
    this.closeTimeout = options.closeTimeout ?? defaults.closeTimeout;
    this.spareAutoPongs = autoPongs > 0 ? autoPongs : Infinity;
  }

  observe(observer: Observer): void {
    if (this.observers.length > 0) {
      this.observers = this.observers.concat(observer);
    } else {
      this.observers = soleObservers.get(observer) ?? [observer];
      soleObservers.set(observer, this.observers);
    }
  }

  unobserve(observer: Observer): void {
    this.observers = this.observers.filter((other) => other !== observer);
  }

  open(socket: Duplex, head: Uint8Array, options: LinkOptions): void {
    const { rateLimit, borrowPayloads } = this.features;
    this.delivery.borrows = borrowPayloads;
    this.meter = rateLimit && new RateMeter(rateLimit);
    this.link = new Link(socket, head, options, this);
    if (this.streamsMessages) this.link.liftPartLimits();
    this.state = OPEN;
    for (const observer of this.observers) observer.opened?.(this);
    this.emitter.emit('open');
  }

  resume(): void {
    this.link?.resume();
    for (const observer of this.observers) observer.resumed?.(this);
  }

  /** For a reader that joins no parts, and so needs no limit on their number. */
  liftPartLimits(): void {
    this.streamsMessages = true;
    this.link?.liftPartLimits();
  }

  /** Ends a connection that never opened. */
  failToOpen(error: Error): void {
    this.error = error;
    this.stopSending();
    this.log?.write(
      'handshake',
      'warn',
      `failed: ${(error as { code?: string }).code ?? error.name}`,
    );
    nextTick(() => {
      this.report(error, false);
      this.finish();
    });
  }

  control(
    opcode: number,
    data: Payload | Blob,
    mask: boolean,
    isUrgent: boolean,
    callback?: Callback,
  ): void {
    if (opcode === PING) this.pingedAt = performance.now();
    this.link?.outbound.control(data, mask ? opcode | MASK : opcode, isUrgent, callback);
  }

  /** Starts or answers the closing handshake. */
  close(code?: number, reason?: Payload): void {
    if (this.state !== OPEN) return this.endIfAgreed();
    const payload = closePayload(code, reason);
    this.stopSending();
    this.limitClosing();
    this.link?.outbound.close(payload, !this.isServer, (error) => {
      this.closeSent = !error;
      this.endIfAgreed();
    });
  }

  /** Drops the connection. An `error` is one that the peer caused. */
  terminate(error?: Error): void {
    if (this.state === CLOSED) return;
    this.stopSending();
    if (error !== undefined) {
      this.error ??= error;
      this.log?.write('tcp', 'warn', error.message);
      nextTick(() => this.report(error, true));
    }
    this.link?.socket.destroy();
  }

  /** Emits `error`, once. A server is not to be brought down by what one peer does. */
  report(error: Error, isPeersFault: boolean): void {
    if (this.errorEmitted) return;
    this.errorEmitted = true;
    const isOptional = this.errorsAreAwaited || (isPeersFault && this.isServer);
    try {
      if (!isOptional || this.emitter.listenerCount('error') > 0) this.emitter.emit('error', error);
    } catch (thrown) {
      rethrowLater(thrown);
    }
  }

  onData(kind: number, source: Source, start: number, end: number): void {
    if (this.meter !== undefined) {
      // An empty fragment would be free otherwise. The last is spared, since streams end with one.
      const counts = kind & STARTS_MESSAGE || (start === end && !(kind & ENDS_MESSAGE));
      if (!this.isWithinRate(counts ? 1 : 0, end - start)) return;
    }
    if (this.log !== undefined) {
      const what = `${kind & IS_BINARY ? 'binary' : 'text'}${kind & ENDS_MESSAGE ? '' : ' (part)'}`;
      this.log.frame('receive', what, source.borrow(start, end));
    }
    this.consumer.piece(kind, source, start, end);
  }

  onPing(payload: Buffer): void {
    if (this.meter !== undefined && !this.isWithinRate(1, payload.length)) return;
    this.log?.frame('receive', 'ping', payload);
    if (this.autoPong && this.state === OPEN) this.answerPing(payload);
    this.emitter.emit('ping', payload);
  }

  onPong(payload: Buffer): void {
    const isUnasked = this.pingedAt === undefined;
    if (this.meter !== undefined && isUnasked && !this.isWithinRate(1, payload.length)) return;
    if (this.pingedAt !== undefined) this.roundTripTime = performance.now() - this.pingedAt;
    this.pingedAt = undefined;
    this.log?.frame('receive', 'pong', payload);
    this.emitter.emit('pong', payload);
  }

  onClose(code: number, reason: Buffer): void {
    this.closeReceived = true;
    this.closeCode = code;
    this.closeReason = reason;
    this.log?.frame('receive', `close ${code}`, reason);
    this.readToEnd();
    this.close(code === 1005 ? undefined : code, reason);
  }

  onViolation({ closeCode, error }: Violation): void {
    this.peerFailed = true;
    this.error ??= error;
    this.log?.write('receive', 'warn', `${error.code}: ${error.message}`);
    this.readToEnd();
    this.close(closeCode);
    this.report(error, true);
  }

  onFlow(isWanted: boolean): void {
    this.meter?.readingChanged(isWanted);
    this.link?.setFlow(isWanted);
  }

  onHeld(isHeld: boolean): void {
    for (const observer of this.observers) observer.held?.(this, isHeld);
  }

  onDrain(): void {
    if (this.state === CLOSED || this.link?.socket.destroyed) return;
    for (const observer of this.observers) observer.drained?.(this);
    this.emitter.emit('drain');
  }

  onDropped(dropped: Dropped): void {
    for (const observer of this.observers) observer.dropped?.(this, dropped);
    this.log?.write('send', 'warn', `dropped a message of ${dropped.bytes} bytes`);
    // Not at once: a listener that published would put its message inside another's fan-out.
    if (this.emitter.listenerCount('dropped') > 0)
      nextTick(() => this.emitter.emit('dropped', dropped));
  }

  onOverflow(error: Error): void {
    // A close frame would only queue behind what the peer is not reading.
    this.terminate(error);
  }

  onUnreadable(error: Error): void {
    this.error ??= error;
    this.onEnd();
    this.report(error, false);
  }

  onEnd(): void {
    this.stopSending();
    this.limitClosing();
    this.link?.outbound.end();
  }

  onLost(error?: Error): void {
    if (error !== undefined) this.log?.write('tcp', 'warn', error.message);
    this.stopSending();
  }

  onGone(): void {
    const { inbound, outbound, transport } = this.link as Link;
    clearTimeout(this.closeTimer);
    inbound.stop();
    transport.close();
    outbound.abandon();
    this.log?.write('tcp', 'info', `closed with ${this.closeCode}`);
    // Callbacks of sends that were refused come first.
    nextTick(() => this.finish());
  }

  private answerPing(payload: Buffer): void {
    // Only answers that queue behind unread bytes can pile up.
    if (this.link?.transport.queued === 0) return this.control(PONG, payload, !this.isServer, true);
    if (this.spareAutoPongs-- <= 0) {
      this.error ??= codedError(
        'WS_ERR_TOO_MANY_PENDING_PONGS',
        'The peer pings and does not read',
      );
      return this.terminate();
    }
    this.control(PONG, payload, !this.isServer, true, () => this.spareAutoPongs++);
  }

  private isWithinRate(messages: number, bytes: number): boolean {
    if (this.meter?.admits(messages, bytes)) return true;
    this.link?.inbound.stop();
    const error = codedError('WS_ERR_RATE_LIMIT', 'The peer exceeded the rate limit');
    this.onViolation({ closeCode: 1008, error });
    return false;
  }

  /** Nothing more is delivered, but the end of the stream is seen only by reading. */
  private readToEnd(): void {
    for (const observer of this.observers) observer.peerClosed?.(this);
    this.link?.socket.resume();
  }

  private stopSending(): void {
    if (this.state >= CLOSING) return;
    this.state = CLOSING;
    for (const observer of this.observers) observer.closing?.(this);
  }

  private endIfAgreed(): void {
    const socket = this.link?.socket;
    if (this.closeSent && (this.closeReceived || this.peerFailed) && socket?.writable) socket.end();
  }

  private limitClosing(): void {
    if (this.link?.socket.destroyed) return;
    this.closeTimer ??= setTimeout(() => {
      if (!this.closeReceived) {
        this.error ??= codedError('WS_ERR_CLOSE_TIMEOUT', 'The closing handshake has timed out');
      }
      this.log?.write('tcp', 'warn', 'The closing handshake has timed out');
      this.link?.socket.destroy();
    }, this.closeTimeout);
  }

  private finish(): void {
    this.state = CLOSED;
    for (const observer of this.observers) observer.closed?.(this);
    this.emitter.emit('close', this.closeCode, this.closeReason);
  }
}
