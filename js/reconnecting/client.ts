import { kSessions, Sessions } from '../client/sessions.js';
import {
  CLOSED,
  CLOSING,
  CONNECTING,
  notOpenError,
  OPEN,
  type ReadyState,
} from '../connection/states.js';
import { type Callback, codedError, ignore } from '../core/errors.js';
import type { SendOptions } from '../core/framing.js';
import { closePayload } from '../core/framing.js';
import { countLimitOption, functionOption, type Optional, signalOption } from '../core/options.js';
import type { SendData } from '../core/payload.js';
import type { Message, ReceiveOptions } from '../promises/receive.js';
import { nextTick } from '../scheduler/clock.js';
import { rethrowLater } from '../scheduler/rethrow.js';
import type { ClientOptions, WebSocket } from '../websocket.js';
import { Attempt, type Outcome } from './attempt.js';
import { Backoff } from './backoff.js';
import { ReconnectEmitter } from './events.js';
import {
  type ReconnectOptions,
  type RetryInfo,
  readClientOptions,
  type UrlSource,
} from './options.js';
import { MessageQueue } from './queue.js';

/** A client that connects again whenever its connection ends, until `close()`. */
export class ReconnectingWebSocket extends ReconnectEmitter {
  readonly #source: UrlSource;
  readonly #options: ClientOptions;
  readonly #backoff: Backoff;
  readonly #maxRetries: number;
  readonly #shouldRetry: ((info: RetryInfo) => unknown) | undefined;
  readonly #signal: AbortSignal | undefined;
  readonly #onAbort = (): void => this.#stop((socket) => socket.terminate());
  readonly #queue = new MessageQueue(this, () => this.#onFlow());
  /** There is none between the end of one attempt and the start of the next. */
  #attempt: Attempt | undefined;
  #timer: NodeJS.Timeout | undefined;
  #retries = 0;
  #lastClose = { code: 1006, reason: '' };
  #isAttemptDue = false;
  #isStopped = false;

  /** Starts to connect at once. It throws for a mistake that no retry can mend. */
  constructor(url: UrlSource, options?: Optional<ReconnectOptions>) {
    super();
    const { minDelay, maxDelay, maxRetries, shouldRetry, signal, ...rest } = options ?? {};
    this.#backoff = new Backoff({ minDelay, maxDelay });
    this.#maxRetries = countLimitOption('maxRetries', maxRetries, 0) ?? Infinity;
    this.#shouldRetry = functionOption('shouldRetry', shouldRetry);
    this.#signal = signalOption(signal);
    this.#options = Object.assign(readClientOptions(url, rest), { [kSessions]: new Sessions() });
    this.#source = url;

    this.#signal?.addEventListener('abort', this.#onAbort);
    if (this.#signal?.aborted) this.#onAbort();
    else this.#start();
  }

  /** The current connection, if there is one. Terminating it forces a new one. */
  get socket(): WebSocket | undefined {
    return this.#attempt?.socket;
  }

  /**
   * The state of the client. It is `CONNECTING` between connections, and `CLOSED` only at the end.
   */
  get readyState(): ReadyState {
    if (this.#isStopped) return this.#attempt?.socket === undefined ? CLOSED : CLOSING;
    return this.#attempt?.socket?.readyState === OPEN ? OPEN : CONNECTING;
  }

  /**
   * Sends a message on the current connection. Nothing is queued between connections: the callback
   * then gets an error, and without a callback it throws.
   */
  send(data: SendData, callback?: Callback): void;
  /** Sends on the current connection, with the options of `WebSocket.send`. */
  send(data: SendData, options: SendOptions, callback?: Callback): void;
  send(data: SendData, options: SendOptions | Callback = {}, callback?: Callback): void {
    if (typeof options === 'function') return this.send(data, {}, options);
    if (this.readyState === OPEN) return this.#attempt?.socket?.send(data, options, callback);
    if (callback === undefined) throw notOpenError(this.readyState);
    nextTick(callback, notOpenError(this.readyState));
  }

  /**
   * Resolves with the next message, waiting through reconnects. After the last message it rejects
   * with the error that ended the retries, or else with `WS_ERR_CLOSED`.
   */
  receive(options?: Optional<ReceiveOptions>): Promise<Message> {
    return this.#queue.receive(options ?? {});
  }

  /**
   * Gives the messages of every connection to a `for await` loop, in order. The loop ends after
   * `close()`, and throws the error that ended the retries. Leaving the loop closes nothing.
   */
  [Symbol.asyncIterator](): AsyncIterableIterator<Message> {
    return this.#queue.loop();
  }

  /** Closes the current connection and makes no other. `end` follows. */
  close(code?: number, reason?: string | Buffer): void {
    if (this.readyState === OPEN) closePayload(code, reason);
    this.#stop((socket) => socket.close(code, reason));
  }

  #stop(end: (socket: WebSocket) => void, error?: Error): void {
    if (this.#isStopped) return;
    this.#isStopped = true;
    clearTimeout(this.#timer);
    this.#signal?.removeEventListener('abort', this.#onAbort);
    if (this.#attempt?.stop(end) !== true) nextTick(() => this.#end(error));
    this.#queue.closing();
  }

  #end(error?: Error): void {
    this.#queue.end({ ...this.#lastClose, error });
    this.emit('end');
  }

  #onFlow(): void {
    if (this.#isAttemptDue) this.#start();
    else this.#attempt?.socket?.hold(this.#queue.isFull);
  }

  #start(): void {
    // Each new connection would add to what the reader has left unread, without a bound.
    this.#isAttemptDue = this.#queue.isFull;
    if (this.#isAttemptDue || this.#isStopped) return;
    const source = this.#source;
    const locate = typeof source === 'function' ? source.bind(this) : (): string | URL => source;
    this.#attempt = new Attempt(this.#options, this, this.#queue, {
      onOpen: () => {
        this.#retries = 0;
        this.emit('open');
      },
      onError: (error) => this.#report(error),
      onEnd: (outcome) => this.#conclude(outcome),
    });
    this.#attempt.start(locate);
  }

  #conclude({ error, code, reason, life }: Outcome): void {
    const wasStopped = this.#isStopped;
    this.#attempt = undefined;
    this.#lastClose = { code, reason: `${reason}` };
    this.#backoff.heed(error);
    try {
      if (life === undefined) return;
      this.#backoff.judge(life.duration, life.hasDelivered, code);
      this.emit('close', code, reason);
    } finally {
      if (wasStopped) this.#end();
      else this.#consider(error);
    }
  }

  #report(error: Error): void {
    if (!this.#isStopped && this.listenerCount('error') > 0) this.emit('error', error);
  }

  #consider(error: Error | undefined): void {
    const shouldRetry = this.#shouldRetry;
    if (this.#isStopped) return;
    if (shouldRetry === undefined) return this.#retry(error);
    const info = { error, ...this.#lastClose, attempt: this.#retries + 1 };
    // There is no time limit, because the function may be waiting out a ban.
    new Promise((resolve) => resolve(shouldRetry(info)))
      .then(
        (verdict) =>
          this.#isStopped || (verdict === false ? this.#decline(error) : this.#retry(error)),
        (thrown) => this.#isStopped || this.#giveUp(thrown),
      )
      // What a listener throws is an uncaught exception, as it is for any other event.
      .catch(rethrowLater);
  }

  #retry(cause: Error | undefined): void {
    if (this.#retries >= this.#maxRetries) {
      const error = codedError('WS_ERR_MAX_RETRIES', `Gave up after ${this.#retries} retries`);
      return this.#giveUp(Object.assign(error, { cause }));
    }
    const delay = this.#backoff.next();
    this.#timer = setTimeout(() => this.#start(), delay);
    this.emit('reconnecting', ++this.#retries, delay);
  }

  #decline(error: RetryInfo['error']): void {
    this.#stop(ignore, error);
    // Every other error was emitted when it happened.
    const isNews = error?.code === 'WS_ERR_ABNORMAL_CLOSURE';
    if (isNews && this.listenerCount('error') > 0) this.emit('error', error);
  }

  #giveUp(error: Error): void {
    this.#stop(ignore, error);
    if (!this.#queue.isRead || this.listenerCount('error') > 0) this.emit('error', error);
  }
}
