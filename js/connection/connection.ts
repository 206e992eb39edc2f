import type { Blob } from 'node:buffer';
import type { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import { type Callback, type CodedError, codedError, ignore } from '../core/errors.js';
import { callApplication, isLibraryFailure } from '../core/failures.js';
import { closePayload } from '../core/framing.js';
import type { Payload } from '../core/payload.js';
import { type Compression, openSession, setLimits } from '../core/session.js';
import type { Violation } from '../core/violations.js';
import type { DeflateParameters } from '../handshake/deflate-options.js';
import { MASK, PING, type Session } from '../native/engine.js';
import type { Piece } from '../native/records.js';
import { nextTick } from '../scheduler/clock.js';
import { rethrowLater } from '../scheduler/rethrow.js';
import { Transport, type TransportOwner } from '../transport/transport.js';
import { prepareSocket } from '../transport/unopened.js';
import { closeChannel, errorChannel, openChannel } from './diagnostics.js';
import { type CloseFrames, Ending, NO_CLOSE_FRAMES } from './ending.js';
import { DEFAULT_FEATURES, type Features } from './features.js';
import { type Consumer, Delivery } from './inbound/delivery.js';
import { Inbound, type InboundOwner, Pause } from './inbound/inbound.js';
import { ClosingTimer } from './limits/closing-timer.js';
import { Lag } from './limits/lag.js';
import { RateMeter } from './limits/rate-meter.js';
import { Replies } from './limits/replies.js';
import type { Log } from './log.js';
import { type ObserverOf, withObserver } from './observers.js';
import {
  type ConnectionOptions,
  type OpenOptions,
  readSettings,
  type Settings,
  withOpenOptions,
} from './options.js';
import {
  type Dropped,
  type FrameOptions,
  Outbound,
  type OutboundOwner,
  type Publish,
} from './outbound/outbound.js';
import { Writer } from './outbound/writer.js';
import { Pings } from './pings.js';
import { CLOSED, CONNECTING, OPEN, type ReadyState } from './states.js';

export type Observer = ObserverOf<Connection>;

/** Where `ws` calls one of these itself, so does a connection, since a program may replace them. */
export interface PublicSocket extends EventEmitter {
  close(code?: number, reason?: Uint8Array): void;
  pong(data: Buffer, mask: boolean, callback: Callback): void;
  terminate(): void;
}

/** The connection that is answering a ping, through its socket's public `pong`. */
let answering: Connection | undefined;

const NO_OBSERVERS: readonly Observer[] = [];
/**
 * The kernel may hold only this many unsent bytes, because what it holds cannot be conflated, and
 * it would otherwise take megabytes.
 */
const MAX_UNSENT = 16 * 1024;

/**
 * The life of one connection: its ready state, and every decision to close it. It calls down to its
 * three parts, and each of them reports straight back to it through the `on` methods.
 */
export class Connection implements TransportOwner, InboundOwner, OutboundOwner {
  // These are set before `open`.
  features: Features = DEFAULT_FEATURES;
  log: Log | undefined = undefined;
  protocol = '';
  deflateParameters: DeflateParameters | undefined = undefined;
  compression: Compression | undefined = undefined;

  /** This, `inbound` and `outbound` may be used only if `hasOpened`. */
  transport!: Transport;

  closeFrames: CloseFrames = NO_CLOSE_FRAMES;
  /** A promise reports errors, so the `error` event needs no listener. */
  errorsAreAwaited = false;
  pings: Pings | undefined = undefined;
  /** Grows with every piece of a message that is not a heartbeat's reply. */
  pieces = 0;

  // Each part is made when it is first needed, since many connections only ever get publishes.
  private madeInbound: Inbound | undefined = undefined;
  madeOutbound: Outbound | undefined = undefined;
  private madeDelivery: Delivery | undefined = undefined;
  private otherConsumer: Consumer | undefined = undefined;

  private settings: Settings;
  private observers = NO_OBSERVERS;
  private meter: RateMeter | undefined = undefined;
  private replies: Replies | undefined = undefined;
  private ending: Ending | undefined = undefined;
  private lag: Lag | undefined = undefined;
  private streamsMessages = false;

  constructor(
    readonly emitter: PublicSocket,
    public isServer: boolean,
    options: ConnectionOptions,
  ) {
    this.settings = readSettings(options);
  }

  get inbound(): Inbound {
    return this.madeInbound ?? this.makeInbound();
  }

  get outbound(): Outbound {
    return this.madeOutbound ?? this.makeOutbound();
  }

  get delivery(): Delivery {
    this.madeDelivery ??= new Delivery(this.emitter);
    return this.madeDelivery;
  }

  get consumer(): Consumer {
    return this.otherConsumer ?? this.delivery;
  }

  set consumer(consumer: Consumer) {
    this.otherConsumer = consumer === this.madeDelivery ? undefined : consumer;
  }

  get closeTimeout(): number {
    return this.settings.closeTimeout;
  }

  get state(): ReadyState {
    return this.ending?.state ?? (this.hasOpened ? OPEN : CONNECTING);
  }

  /** Why it ended, if not by a closing handshake. */
  get error(): Error | undefined {
    return this.ending?.cause;
  }

  get closeCode(): number {
    return this.closeFrames.code;
  }

  /** The peer's close reason, once its close frame has come. */
  get closeReason(): Buffer | undefined {
    return this.closeFrames.reason;
  }

  get hasOpened(): boolean {
    return this.transport !== undefined;
  }

  get session(): Session {
    return this.transport.session;
  }

  /** The bytes that wait to be written. */
  get bufferedAmount(): number {
    return this.madeOutbound?.size ?? this.transport?.queued ?? 0;
  }

  /** Its queue went above the high-water mark, and has not emptied since. */
  get isCongested(): boolean {
    return this.madeOutbound?.isCongested ?? false;
  }

  /** Its publishes wait because of `maxLag`, or because its queue is above the mark. */
  get isBehind(): boolean {
    return this.state === OPEN && (this.isCongested || Boolean(this.lag?.isBehind));
  }

  observe(observer: Observer): void {
    this.observers = withObserver(this.observers, observer);
  }

  unobserve(observer: Observer): void {
    this.observers = this.observers.filter((other) => other !== observer);
  }

  // What the application asks for.

  open(socket: Duplex, head: Uint8Array, options: OpenOptions): void {
    const { features, compression } = this;
    const session = openSession(this.isServer, compression, options, prepareSocket(socket));
    this.settings = withOpenOptions(this.settings, options);
    this.transport = new Transport(session, socket, head, this);
    if (features.borrowPayloads) this.delivery.borrows = true;
    this.meter = features.rateLimit && new RateMeter(features.rateLimit);
    const reply = features.timeouts?.heartbeat?.reply;
    this.replies = reply && new Replies(reply, this);
    if (this.streamsMessages) this.liftPartLimits();
    for (const observer of this.observers) observer.opened?.(this);
    if (openChannel.hasSubscribers) openChannel.publish(this.described());
    this.emitter.emit('open');
  }

  /** Ends a connection that never opened. */
  failToOpen(error: Error): void {
    this.stopSending(error);
    const { code = error.name } = error as NodeJS.ErrnoException;
    this.log?.write('handshake', 'warn', `failed: ${code}`);
    nextTick(() => {
      this.report(error, false);
      this.finish();
    });
  }

  send(data: Payload | Blob, options: FrameOptions, callback?: Callback): void {
    this.outbound.send(data, options, callback);
  }

  /** Sends a ping or a pong. An urgent one passes the messages that are queued. */
  control(
    opcode: number,
    data: Payload | Blob,
    mask: boolean,
    isUrgent: boolean,
    callback?: Callback,
  ): void {
    if (opcode === PING) this.ensurePings().pinged();
    const flags = mask ? opcode | MASK : opcode;
    const wanted = callback === ignore ? undefined : callback;
    this.outbound.control(data, flags, isUrgent || (answering === this && opcode !== PING), wanted);
  }

  ensurePings(): Pings {
    this.pings ??= new Pings();
    return this.pings;
  }

  /** Comes before the first publish of a topic, and before the first that has a key. */
  expectPublishes(haveKeys: boolean): void {
    if (this.state !== OPEN) return;
    if (haveKeys) this.transport.limitUnsent(MAX_UNSENT);
    const { maxLag } = this.features.backpressure;
    if (maxLag !== undefined) this.lag ??= new Lag(this, maxLag);
  }

  /** Queues a publish and returns true, or applies the limit. The caller then calls `pump`. */
  queuePublish(message: Publish): boolean {
    return this.state === OPEN && this.outbound.queuePublish(message);
  }

  pump(): void {
    this.outbound.pump();
  }

  pause(): void {
    this.inbound.pause(Pause.application);
    for (const observer of this.observers) observer.paused?.(this);
  }

  /** Ends the application's pause, whether it paused the `WebSocket` or the socket. */
  resume(): void {
    this.transport.adoptPause();
    this.inbound.resume(Pause.application);
    if (this.inbound.wantsInput) this.transport.resume();
    for (const observer of this.observers) observer.resumed?.(this);
  }

  /** For a reader that joins no parts, and so needs no limit on their number. */
  liftPartLimits(): void {
    this.streamsMessages = true;
    if (!this.hasOpened || this.transport.isClosed) return;
    setLimits(this.session, { maxPayload: this.settings.maxPayload });
  }

  /** Starts or answers the closing handshake. */
  close(code?: number, reason?: Payload, cause?: Error): void {
    const payload = this.state === OPEN ? closePayload(code, reason) : undefined;
    if (this.state === OPEN || cause !== undefined) this.stopSending(cause);
    if (payload === undefined) return this.endIfAgreed();
    this.limitClosing();
    if (this.closeFrames.isReceived && this.bufferedAmount === 0) this.transport.expectEnd();
    this.outbound.close(payload, !this.isServer, (error) => {
      this.closeFrames = { ...this.closeFrames, isSent: !error };
      this.endIfAgreed();
    });
  }

  /** Ends the open state, which is the first step of every end. It keeps the first `cause`. */
  stopSending(cause?: Error): Ending {
    if (this.ending !== undefined) {
      this.ending.cause ??= cause;
      return this.ending;
    }
    this.ending = new Ending(cause);
    for (const observer of this.observers) observer.closing?.(this);
    this.lag?.stop();
    return this.ending;
  }

  /** Drops the connection. An `error` is one that the peer caused. */
  terminate(error?: Error): void {
    if (this.state === CLOSED || !this.hasOpened) return;
    this.stopSending(error);
    if (error !== undefined) {
      this.log?.write('tcp', 'warn', error.message);
      nextTick(() => this.report(error, true));
    }
    // The application's own `terminate()` reads no more, as in `ws`, unless it reads with promises.
    this.transport.destroy(this.error !== undefined || this.otherConsumer !== undefined);
    for (const observer of this.observers) observer.terminated?.(this);
  }

  /**
   * Emits `error` at most once. What a peer can bring about needs no listener on a server, so that
   * one peer cannot crash the process.
   */
  report(error: Error, isPeersFault: boolean): void {
    if (!this.stopSending(error).claimErrorEvent()) return;
    if (errorChannel.hasSubscribers) errorChannel.publish({ ...this.described(), error });
    const isOptional = this.errorsAreAwaited || (isPeersFault && this.isServer);
    try {
      if (!isOptional || this.emitter.listenerCount('error') > 0) this.emitter.emit('error', error);
    } catch (thrown) {
      rethrowLater(thrown);
    }
  }

  // What the socket reports.

  onSocketEnd(): void {
    this.inbound.endInput();
    this.inbound.whenIdle(() => this.endOutput());
  }

  onSocketError(error: Error): void {
    this.log?.write('tcp', this.isHealthCheck(error) ? 'debug' : 'warn', error.message);
    this.stopSending();
    this.transport.destroy();
  }

  onSocketClose(): void {
    this.stopSending().stopTimer();
    for (const chunk of this.transport.takeLeftovers()) this.inbound.receive(chunk);
    this.inbound.endInput();
    this.inbound.whenIdle(() => this.release());
  }

  onTransportFailed(error: Error): void {
    this.inbound.stop();
    this.terminate(error);
  }

  onQueueChanged(): void {
    this.outbound.pump();
  }

  onSocketUsed(): void {
    this.outbound.handOver();
  }

  onWear(wear: number): void {
    // A message that is under way gets some time to end.
    if (this.state !== OPEN || (wear < 0.5 && this.outbound.inMessage)) return;
    this.close(1012, 'The keys of TLS 1.2 are used up');
  }

  // What the inbound half reports.

  isReadyFor(last: Piece): boolean {
    return this.consumer.isReadyFor(last);
  }

  onPiece(piece: Piece): void {
    if (this.meter !== undefined) {
      // An empty fragment counts as a message, or a peer could send them without limit. The last
      // one does not, because streams end with one.
      const counts = piece.startsMessage || (piece.length === 0 && !piece.endsMessage);
      if (!this.isWithinRate(counts ? 1 : 0, piece.length)) return;
    }
    if (this.log !== undefined) {
      const what = `${piece.isBinary ? 'binary' : 'text'}${piece.endsMessage ? '' : ' (part)'}`;
      this.log.frame('receive', what, piece.borrow());
    }
    if (this.replies === undefined) this.onMessagePiece(piece);
    else this.replies.take(piece);
  }

  onMessagePiece(piece: Piece): void {
    this.pieces++;
    this.consumer.take(piece);
  }

  onReply(): void {
    this.pings?.ponged();
  }

  onPing(payload: Buffer): void {
    if (this.meter !== undefined && !this.isWithinRate(1, payload.length)) return;
    this.log?.frame('receive', 'ping', payload);
    callApplication(() => {
      if (this.settings.autoPong && this.state === OPEN) this.answerPing(payload);
      this.emitter.emit('ping', payload);
    });
  }

  onPong(payload: Buffer): void {
    const probes = this.outbound.probes?.takeAnswer(payload);
    const isAsked = probes === undefined ? this.pings?.awaitsPong : probes.length > 0;
    if (this.meter !== undefined && !isAsked && !this.isWithinRate(1, payload.length)) return;
    this.log?.frame('receive', 'pong', payload);
    if (probes === undefined) {
      this.pings?.ponged();
      callApplication(() => this.emitter.emit('pong', payload));
    } else if (isAsked) {
      this.lag?.onAnswer(probes);
    }
  }

  onCloseFrame(code: number, reason: Buffer): void {
    const { emitter } = this;
    this.closeFrames = { ...this.closeFrames, isReceived: true, code, reason };
    this.log?.frame('receive', `close ${code}`, reason);
    this.closeWith(() => (code === 1005 ? emitter.close() : emitter.close(code, reason)));
  }

  onViolation({ closeCode, error }: Violation): void {
    this.log?.write('receive', 'warn', `${error.code}: ${error.message}`);
    this.closeWith(() => this.emitter.close(closeCode));
    // A replaced `close` may have done nothing.
    this.close(closeCode, undefined, error);
    this.report(error, true);
  }

  onInputFailed(error: CodedError): void {
    this.log?.write('receive', 'warn', `${error.code}: ${error.message}`);
    this.closeWith(() => this.close(1011, undefined, error));
    this.report(error, true);
  }

  onListenerThrew(thrown: unknown): void {
    if (!this.closeIfPeerCaused(thrown)) rethrowLater(thrown);
  }

  /** For what escapes a listener. The peer chooses its topics, and must not end the process so. */
  closeIfPeerCaused(thrown: unknown): boolean {
    const error = thrown as CodedError | undefined;
    if (error?.code !== 'WS_ERR_TOO_MANY_SUBSCRIPTIONS') return false;
    this.inbound.stop();
    this.onViolation({ closeCode: 1008, error });
    return true;
  }

  onInputWanted(isWanted: boolean): void {
    this.meter?.readingChanged(isWanted);
    if (isWanted) this.transport.resume();
    else this.transport.pause();
  }

  // What the outbound half reports.

  onDiverted(isDiverted: boolean): void {
    for (const observer of this.observers) observer.diverted?.(this, isDiverted);
  }

  onDrain(): void {
    if (this.state === CLOSED || this.transport.isDestroyed) return;
    for (const observer of this.observers) observer.drained?.(this);
    this.emitter.emit('drain');
  }

  onAllowanceSpent(): void {
    this.lag?.onAllowanceSpent();
  }

  onDropped(dropped: Dropped): void {
    this.log?.write('send', 'warn', `dropped a message of ${dropped.bytes} bytes`);
    for (const observer of this.observers) observer.dropped?.(this, dropped);
    if (this.emitter.listenerCount('dropped') === 0) return;
    // This waits a tick, because a listener that published would put its message inside the fan-out
    // of another.
    const { topic, bytes } = dropped;
    nextTick(() => this.emitter.emit('dropped', { topic, bytes }));
  }

  onOverflow(error: Error): void {
    // A close frame would only queue behind what the peer is not reading.
    this.terminate(error);
  }

  onOutputFailed(error: Error): void {
    this.log?.write('send', 'warn', error.message);
    if (!this.transport.isClosed) this.stopSending(error);
    // The caller may be in the middle of a publish, and `send` runs no callback before it returns.
    nextTick(() => {
      this.outbound.abortAll(error);
      if (this.transport.isClosed) return;
      this.endOutput();
      this.report(error, isLibraryFailure(error));
    });
  }

  // What the closing timer reports.

  onClosingTimeout(): void {
    const message = 'The closing handshake has timed out';
    if (!this.closeFrames.isReceived) this.stopSending(codedError('WS_ERR_CLOSE_TIMEOUT', message));
    this.log?.write('tcp', 'warn', message);
    this.terminate();
  }

  private makeInbound(): Inbound {
    const { oneEventPerTurn } = this.settings;
    const inflates = this.compression !== undefined;
    this.madeInbound = new Inbound(this.session, { inflates, oneEventPerTurn }, this);
    return this.madeInbound;
  }

  private makeOutbound(): Outbound {
    const writer = new Writer(this.transport, this.compression, this.settings.generateMask, this);
    this.madeOutbound = new Outbound(writer, this.features, this);
    return this.madeOutbound;
  }

  /** What every message on a diagnostics channel has. */
  private described(): object {
    return { socket: this.emitter, isServer: this.isServer };
  }

  /** A balancer's check resets as soon as it has the 101. */
  private isHealthCheck({ code }: NodeJS.ErrnoException): boolean {
    return this.isServer && this.inbound.reads === 0 && (code === 'ECONNRESET' || code === 'EPIPE');
  }

  private answerPing(payload: Buffer): void {
    // Only answers that queue behind unread bytes can pile up.
    const pings = this.transport.queued === 0 ? undefined : this.ensurePings();
    const most = this.settings.maxPendingAutoPongs;
    if (pings !== undefined && most > 0 && pings.pendingAnswers >= most) {
      const message = 'The peer pings and does not read';
      this.stopSending(codedError('WS_ERR_TOO_MANY_PENDING_PONGS', message));
      return this.emitter.terminate();
    }
    if (pings !== undefined) pings.pendingAnswers++;
    answering = this;
    try {
      this.emitter.pong(payload, !this.isServer, pings ? () => pings.pendingAnswers-- : ignore);
    } finally {
      answering = undefined;
    }
  }

  private isWithinRate(messages: number, bytes: number): boolean {
    if (this.meter?.admits(messages, bytes)) return true;
    this.inbound.stop();
    const error = codedError('WS_ERR_RATE_LIMIT', 'The peer exceeded the rate limit');
    this.onViolation({ closeCode: 1008, error });
    return false;
  }

  // The steps of closing, in their order.

  /** Follows the end of what is delivered. The end of the stream is seen only by reading on. */
  private closeWith(close: () => void): void {
    this.transport.adoptPause();
    this.transport.resume();
    try {
      close();
    } catch (thrown) {
      rethrowLater(thrown);
    }
    for (const observer of this.observers) observer.peerClosed?.(this);
  }

  private limitClosing(): void {
    if (!this.transport.isDestroyed) this.stopSending().timer ??= new ClosingTimer(this);
  }

  private endIfAgreed(): void {
    const { isSent, isReceived } = this.closeFrames;
    if (isSent && (isReceived || this.inbound.isStopped) && this.transport.isWritable)
      this.transport.end();
  }

  /** Ends this side of the socket without a closing handshake. */
  private endOutput(): void {
    this.stopSending();
    this.limitClosing();
    this.outbound.end();
  }

  /** The socket has closed, and all that it received has been delivered. */
  private release(): void {
    this.inbound.stop();
    if (this.otherConsumer === undefined) this.madeDelivery?.takePartial();
    this.transport.close();
    this.madeOutbound?.abandon();
    this.log?.write('tcp', 'info', `closed with ${this.closeCode}`);
    // Callbacks of sends that were refused come first.
    nextTick(() => this.finish());
  }

  private finish(): void {
    this.stopSending().state = CLOSED;
    for (const observer of this.observers) observer.closed?.(this);
    const { closeCode: code, closeReason: reason = Buffer.alloc(0), error } = this;
    if (closeChannel.hasSubscribers && this.hasOpened) {
      closeChannel.publish({ ...this.described(), code, reason, error });
    }
    this.emitter.emit('close', code, reason);
  }
}
