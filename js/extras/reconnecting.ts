import type { IncomingMessage } from 'node:http';
import { performance } from 'node:perf_hooks';
import { addressOf, parseUrl } from '../client/address.js';
import { readDialTimeouts } from '../client/options.js';
import { readFeatures } from '../connection/features.js';
import type { Dropped } from '../connection/outbound/outbound.js';
import {
  CLOSED,
  CLOSING,
  CONNECTING,
  notOpenError,
  OPEN,
  type ReadyState,
} from '../connection/states.js';
import { Emitter } from '../core/emitter.js';
import { type Callback, codedError, ignore, invalidArgument } from '../core/errors.js';
import { closePayload } from '../core/framing.js';
import { countOption, delayOption, invalidOption, signalOption } from '../core/options.js';
import type { SendData } from '../core/payload.js';
import { readDeflateOptions } from '../handshake/deflate-options.js';
import { listSubprotocols } from '../handshake/subprotocols.js';
import { type ClientOptions, type RawData, type SendOptions, WebSocket } from '../websocket.js';

export interface ReconnectOptions extends ClientOptions {
  /** The wait before the first retry. It doubles with each one. Default 500. */
  minDelay?: number | undefined;
  /** The longest wait. Default 30,000. */
  maxDelay?: number | undefined;
  /** How many retries in a row may fail to open. Default `Infinity`. */
  maxRetries?: number | undefined;
}

/** A function is called before each attempt, so it can fetch a fresh token. */
export type UrlSource = string | URL | (() => string | URL | Promise<string | URL>);

interface Events {
  open: [];
  message: [data: RawData, isBinary: boolean];
  /** Follows each `open`. */
  close: [code: number, reason: Buffer];
  /** Needs no listener, except for `WS_ERR_MAX_RETRIES`. */
  error: [error: Error];
  reconnecting: [attempt: number, delay: number];
  /** The last event: it will not connect again. */
  end: [];
  ping: [data: Buffer];
  pong: [data: Buffer];
  upgrade: [response: IncomingMessage];
  drain: [];
  dropped: [dropped: Dropped];
}

const FORWARDED = ['message', 'ping', 'pong', 'upgrade', 'drain', 'dropped'] as const;

/** A client that connects again whenever its connection ends, until `close()`. */
export class ReconnectingWebSocket extends Emitter<Events> {
  readonly #source: UrlSource;
  readonly #options: ClientOptions;
  readonly #minDelay: number;
  readonly #maxDelay: number;
  readonly #maxRetries: number;
  readonly #signal: AbortSignal | undefined;
  readonly #onAbort = (): void => this.#stop((socket) => socket.terminate());
  #socket: WebSocket | undefined;
  #timer: NodeJS.Timeout | undefined;
  #retries = 0;
  /** Reset only by a connection that proved useful, so that one which drops at once is not hammered. */
  #doublings = 0;
  #isStopped = false;

  constructor(url: UrlSource, options: ReconnectOptions = {}) {
    super();
    const { minDelay, maxDelay, maxRetries, signal, ...rest } = options;
    const longest = delayOption('maxDelay', maxDelay);
    this.#minDelay = delayOption('minDelay', minDelay, 0) ?? Math.min(500, longest ?? Infinity);
    this.#maxDelay = longest ?? Math.max(30_000, this.#minDelay);
    if (this.#maxDelay < this.#minDelay)
      throw invalidOption('maxDelay', 'at least "minDelay"', longest);
    this.#maxRetries = countOption('maxRetries', maxRetries, 0) ?? Infinity;
    this.#signal = signalOption(signal);
    // Without a limit, a server that accepts and never answers would stop the retries for good.
    this.#options = { handshakeTimeout: 10_000, ...rest };
    this.#source = url;

    // A mistake that no retry can mend is thrown here.
    if (url === null || url === undefined) throw invalidArgument('A URL is required');
    if (typeof url !== 'function') addressOf(parseUrl(url));
    readDialTimeouts(rest);
    listSubprotocols(rest.protocols);
    readDeflateOptions(rest.perMessageDeflate);
    readFeatures(rest);

    this.#signal?.addEventListener('abort', this.#onAbort);
    if (this.#signal?.aborted) this.#onAbort();
    else void this.#attempt();
  }

  /** The current connection, if there is one. Terminating it forces a new one. */
  get socket(): WebSocket | undefined {
    return this.#socket;
  }

  /** `CONNECTING` between connections, and `CLOSED` only at the end. */
  get readyState(): ReadyState {
    if (this.#isStopped) return this.#socket === undefined ? CLOSED : CLOSING;
    return this.#socket?.readyState === OPEN ? OPEN : CONNECTING;
  }

  /** Nothing is queued between connections: the callback gets an error, or without one it throws. */
  send(data: SendData, callback?: Callback): void;
  send(data: SendData, options: SendOptions, callback?: Callback): void;
  send(data: SendData, options: SendOptions | Callback = {}, callback?: Callback): void {
    if (typeof options === 'function') return this.send(data, {}, options);
    if (this.readyState === OPEN) return this.#socket?.send(data, options, callback);
    if (callback === undefined) throw notOpenError(this.readyState);
    process.nextTick(callback, notOpenError(this.readyState));
  }

  close(code?: number, reason?: string | Buffer): void {
    if (this.readyState === OPEN) closePayload(code, reason);
    this.#stop((socket) => socket.close(code, reason));
  }

  #stop(end: (socket: WebSocket) => void): void {
    if (this.#isStopped) return;
    this.#isStopped = true;
    clearTimeout(this.#timer);
    this.#signal?.removeEventListener('abort', this.#onAbort);
    if (this.#socket === undefined) process.nextTick(() => this.emit('end'));
    else end(this.#socket);
  }

  async #attempt(): Promise<void> {
    try {
      const url = await (typeof this.#source === 'function' ? this.#source() : this.#source);
      if (!this.#isStopped) this.#adopt(new WebSocket(url ?? '', this.#options));
    } catch (error) {
      // Outside the promise, so that what a listener throws is not a rejection.
      process.nextTick(() => {
        this.#report(error as Error);
        this.#retry(error as Error);
      });
    }
  }

  #adopt(socket: WebSocket): void {
    let openedAt: number | undefined;
    let failure: Error | undefined;
    this.#socket = socket;
    for (const event of FORWARDED) socket.on(event, this.emit.bind(this, event));
    socket.once('message', () => {
      this.#doublings = 0;
    });
    socket.on('open', () => {
      openedAt = performance.now();
      this.#retries = 0;
      this.emit('open');
    });
    socket.on('error', (error) => {
      failure = error;
      this.#report(error);
    });
    socket.on('close', (code, reason) => {
      const wasStopped = this.#isStopped;
      this.#socket = undefined;
      try {
        if (openedAt === undefined) return;
        if (performance.now() - openedAt >= this.#maxDelay) this.#doublings = 0;
        this.emit('close', code, reason);
      } finally {
        if (wasStopped) this.emit('end');
        else this.#retry(failure);
      }
    });
  }

  #report(error: Error): void {
    if (!this.#isStopped && this.listenerCount('error') > 0) this.emit('error', error);
  }

  #retry(cause: Error | undefined): void {
    if (this.#isStopped) return;
    if (this.#retries >= this.#maxRetries) {
      this.#stop(ignore);
      const error = codedError('WS_ERR_MAX_RETRIES', `Gave up after ${this.#retries} retries`);
      this.emit('error', Object.assign(error, { cause }));
      return;
    }
    // Jitter keeps the clients of a server that restarted from all returning at once.
    const step = Math.max(this.#minDelay, 1) * 2 ** this.#doublings++;
    const longest = Math.min(this.#maxDelay, 2 * step);
    const shortest = Math.max(this.#minDelay, longest / 2);
    const delay = Math.round(shortest + Math.random() * (longest - shortest));
    this.#timer = setTimeout(() => void this.#attempt(), delay);
    this.emit('reconnecting', ++this.#retries, delay);
  }
}
