import { performance } from 'node:perf_hooks';
import { addressOf, parseUrl } from '../client/address.js';
import { readDialTimeouts } from '../client/options.js';
import { readFeatures } from '../connection/features.js';
import {
  CLOSED,
  CLOSING,
  CONNECTING,
  notOpenError,
  OPEN,
  type ReadyState,
} from '../connection/states.js';
import {
  type Callback,
  codedError,
  ignore,
  invalidArgument,
  rethrowLater,
  type WebSocketError,
} from '../core/errors.js';
import { closePayload } from '../core/framing.js';
import {
  countLimitOption,
  type Feature,
  functionOption,
  type Limit,
  type Optional,
  signalOption,
  startTimeLimit,
  withoutUnset,
} from '../core/options.js';
import type { SendData } from '../core/payload.js';
import { readDeflateOptions } from '../handshake/deflate-options.js';
import { listSubprotocols } from '../handshake/subprotocols.js';
import type { Message, ReceiveOptions } from '../promises/receive.js';
import { nextTick } from '../scheduler/clock.js';
import { type ClientOptions, type SendOptions, WebSocket } from '../websocket.js';
import { Backoff, type BackoffOptions } from './backoff.js';
import { ReconnectEmitter } from './events.js';
import { MessageQueue } from './queue.js';

/** Why a connection or an attempt ended. */
export interface RetryInfo {
  /**
   * The error that ended the connection or the attempt. There is none after a closing handshake.
   */
  error: WebSocketError | undefined;
  /** The close code, which is 1006 if there was no closing handshake. */
  code: number;
  /** The close reason, or an empty string. */
  reason: string;
  /** The number of the retry in question. It is 1 after each connection that opened. */
  attempt: number;
}

/** The options of a `ReconnectingWebSocket`. Those of a `WebSocket` apply to each connection. */
export interface ReconnectOptions extends ClientOptions, BackoffOptions {
  /**
   * How many retries in a row may fail to open. By default there is no limit, and 0 allows no
   * retry.
   */
  maxRetries?: Limit;
  /** Is called before each retry. Returning `false`, or a promise of it, ends the retries. */
  shouldRetry?: Feature<(info: RetryInfo) => unknown>;
  /**
   * The most milliseconds for each handshake, and for each call of your functions. The default is
   * 10,000.
   */
  handshakeTimeout?: Limit;
  /** Ends the client as `close()` does, but without a closing handshake. */
  signal?: Optional<AbortSignal>;
}

/** Where one attempt connects. Its options replace the constructor's, and `headers` add to them. */
export interface ReconnectTarget extends ClientOptions {
  /** The URL for this attempt. */
  url: string | URL;
}

/**
 * The URL to connect to, or a function that gives it. The function is called before each attempt,
 * so it can fetch a fresh token.
 */
export type UrlSource =
  string | URL | (() => string | URL | ReconnectTarget | Promise<string | URL | ReconnectTarget>);

const FORWARDED = ['ping', 'pong', 'upgrade', 'drain', 'dropped'] as const;
const NO_HANDSHAKE = { code: 1006, reason: '' };

/** A client that connects again whenever its connection ends, until `close()`. */
export class ReconnectingWebSocket extends ReconnectEmitter {
  readonly #source: UrlSource;
  readonly #options: ClientOptions;
  readonly #backoff: Backoff;
  readonly #maxRetries: number;
  readonly #shouldRetry: ((info: RetryInfo) => unknown) | undefined;
  readonly #callTimeout: number | undefined;
  readonly #signal: AbortSignal | undefined;
  readonly #onAbort = (): void => this.#stop((socket) => socket.terminate());
  readonly #queue = new MessageQueue(this, () => this.#onFlow());
  #socket: WebSocket | undefined;
  #timer: NodeJS.Timeout | undefined;
  #retries = 0;
  #lastClose = NO_HANDSHAKE;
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
    // Without a limit, a server that accepts and never answers would stop the retries for good.
    this.#options = { ...rest, handshakeTimeout: rest.handshakeTimeout ?? 10_000 };
    this.#callTimeout = readDialTimeouts(this.#options).handshake;
    this.#source = url;

    if (url === null || url === undefined) throw invalidArgument('A URL is required');
    if (typeof url !== 'function') addressOf(parseUrl(url));
    listSubprotocols(rest.protocols);
    readDeflateOptions(rest.perMessageDeflate);
    readFeatures(rest);

    this.#signal?.addEventListener('abort', this.#onAbort);
    if (this.#signal?.aborted) this.#onAbort();
    else this.#attempt();
  }

  /** The current connection, if there is one. Terminating it forces a new one. */
  get socket(): WebSocket | undefined {
    return this.#socket;
  }

  /**
   * The state of the client. It is `CONNECTING` between connections, and `CLOSED` only at the end.
   */
  get readyState(): ReadyState {
    if (this.#isStopped) return this.#socket === undefined ? CLOSED : CLOSING;
    return this.#socket?.readyState === OPEN ? OPEN : CONNECTING;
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
    if (this.readyState === OPEN) return this.#socket?.send(data, options, callback);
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
    if (this.#socket === undefined) nextTick(() => this.#end(error));
    else end(this.#socket);
    this.#queue.closing();
  }

  #end(error?: Error): void {
    this.#queue.end({ ...this.#lastClose, error });
    this.emit('end');
  }

  #onFlow(): void {
    if (this.#queue.isFull) this.#socket?.pause();
    else if (this.#isAttemptDue) this.#attempt();
    else this.#socket?.resume();
  }

  /** Calls a function of the application's. One callback follows, unless it is stopped first. */
  #call<T>(
    action: () => T | Promise<T>,
    onResult: (result: T) => void,
    onError: (error: Error) => void,
    onTimeout: () => void,
  ): void {
    let isSettled = false;
    const settle = (callback: () => void): void => {
      if (isSettled || this.#isStopped) return;
      isSettled = true;
      clearTimeout(this.#timer);
      callback();
    };
    this.#timer = startTimeLimit(this.#callTimeout, () => settle(onTimeout));
    new Promise<T>((resolve) => resolve(action()))
      .then(
        (result) => settle(() => onResult(result)),
        (error) => settle(() => onError(error)),
      )
      // What a listener throws is an uncaught exception, as it is for any other event.
      .catch(rethrowLater);
  }

  #attempt(): void {
    // Each new connection would add to what the reader has left unread, without a bound.
    this.#isAttemptDue = this.#queue.isFull;
    if (this.#isAttemptDue || this.#isStopped) return;
    const source = this.#source;
    const late = 'The function that gives the URL has timed out';
    this.#call(
      () => (typeof source === 'function' ? source.call(this) : source),
      (target) => this.#dial(target),
      (error) => this.#failAttempt(error),
      () => this.#failAttempt(codedError('WS_ERR_HANDSHAKE_TIMEOUT', late)),
    );
  }

  #dial(target: string | URL | ReconnectTarget): void {
    try {
      const { url, headers, ...fresh } = withoutUnset<ReconnectTarget>(
        isTarget(target) ? target : { url: target },
      );
      const options = { ...this.#options, ...fresh };
      options.headers = { ...options.headers, ...headers };
      this.#adopt(new WebSocket(url ?? '', options), options.borrowPayloads === true);
    } catch (error) {
      this.#failAttempt(error as Error);
    }
  }

  #failAttempt(error: Error): void {
    this.#lastClose = NO_HANDSHAKE;
    try {
      this.#report(error);
    } finally {
      this.#consider(error);
    }
  }

  #adopt(socket: WebSocket, borrows: boolean): void {
    let openedAt: number | undefined;
    let hasDelivered = false;
    let failure: Error | undefined;
    this.#socket = socket;
    for (const event of FORWARDED) socket.on(event, this.emit.bind(this, event));
    socket.on('message', (data, isBinary) => {
      hasDelivered = true;
      this.#queue.add(data, isBinary, borrows);
    });
    socket.on('open', () => {
      openedAt = performance.now();
      this.#retries = 0;
      if (this.#queue.isFull) socket.pause();
      this.emit('open');
    });
    socket.on('error', (error) => {
      failure = error;
      this.#report(error);
    });
    socket.on('close', (code, reason) => {
      const wasStopped = this.#isStopped;
      this.#socket = undefined;
      this.#lastClose = { code, reason: `${reason}` };
      try {
        if (openedAt === undefined) return;
        this.#backoff.judge(performance.now() - openedAt, hasDelivered, code);
        this.emit('close', code, reason);
      } finally {
        if (wasStopped) this.#end();
        else this.#consider(failure ?? (code === 1006 ? abnormalClosure() : undefined));
      }
    });
  }

  #report(error: Error): void {
    if (!this.#isStopped && this.listenerCount('error') > 0) this.emit('error', error);
  }

  #consider(error: Error | undefined): void {
    const shouldRetry = this.#shouldRetry;
    if (this.#isStopped) return;
    if (shouldRetry === undefined) return this.#retry(error);
    this.#call(
      () => shouldRetry({ error, ...this.#lastClose, attempt: this.#retries + 1 }),
      (verdict) => (verdict === false ? this.#decline(error) : this.#retry(error)),
      (thrown) => this.#giveUp(thrown),
      () => this.#retry(error),
    );
  }

  #retry(cause: Error | undefined): void {
    if (this.#retries >= this.#maxRetries) {
      const error = codedError('WS_ERR_MAX_RETRIES', `Gave up after ${this.#retries} retries`);
      return this.#giveUp(Object.assign(error, { cause }));
    }
    const delay = this.#backoff.next();
    this.#timer = setTimeout(() => this.#attempt(), delay);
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

function isTarget(target: string | URL | ReconnectTarget): target is ReconnectTarget {
  return 'url' in Object(target);
}

function abnormalClosure(): Error {
  const message = 'The connection ended without a closing handshake';
  return Object.assign(codedError('WS_ERR_ABNORMAL_CLOSURE', message), { closeCode: 1006 });
}
