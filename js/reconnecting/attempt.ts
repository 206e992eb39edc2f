import type { EventEmitter } from 'node:events';
import { performance } from 'node:perf_hooks';
import type { Dial } from '../client/dial.js';
import { readDialTimeouts } from '../client/options.js';
import { codedError } from '../core/errors.js';
import { withoutUnset } from '../core/options.js';
import { EMPTY } from '../native/engine.js';
import { rethrowLater } from '../scheduler/rethrow.js';
import { startTimeLimit } from '../scheduler/stalls.js';
import { type ClientOptions, kDial, WebSocket } from '../websocket.js';
import type { ReconnectTarget } from './options.js';
import type { MessageQueue } from './queue.js';

/** How an attempt ended. */
export interface Outcome {
  /** There is none after a closing handshake. */
  error: Error | undefined;
  code: number;
  reason: Buffer;
  /** It is absent if the attempt never opened. */
  life: { duration: number; hasDelivered: boolean } | undefined;
}

interface AttemptOwner {
  onOpen(): void;
  onError(error: Error): void;
  /** Nothing follows it. */
  onEnd(outcome: Outcome): void;
}

type Target = string | URL | ReconnectTarget;

const FORWARDED = ['ping', 'pong', 'upgrade', 'drain', 'dropped'] as const;

/** Both the application and a full queue may pause it, and neither can end the other's pause. */
class SharedSocket extends WebSocket {
  #isHeld = false;
  #isPausedByApplication = false;

  override pause(): void {
    super.pause();
    this.#isPausedByApplication = this.isPaused;
  }

  override resume(): void {
    this.#isPausedByApplication = false;
    if (!this.#isHeld) super.resume();
  }

  hold(isHeld: boolean): void {
    this.#isHeld = isHeld;
    if (isHeld) super.pause();
    else if (!this.#isPausedByApplication) super.resume();
  }
}

/** One try at a connection, from asking for its URL to its close. */
export class Attempt {
  /** It is absent while the URL is awaited. */
  socket: SharedSocket | undefined = undefined;
  private awaitsUrl = true;
  /** It was stopped before it had a socket. */
  private isStopped = false;
  private timer: NodeJS.Timeout | undefined = undefined;
  private openedAt: number | undefined = undefined;
  private hasDelivered = false;
  private error: Error | undefined = undefined;

  constructor(
    private readonly options: ClientOptions,
    private readonly emitter: EventEmitter,
    private readonly queue: MessageQueue,
    private readonly owner: AttemptOwner,
  ) {}

  start(locate: () => Target | Promise<Target>): void {
    const late = 'The function that gives the URL has timed out';
    this.timer = startTimeLimit(readDialTimeouts(this.options).handshake, () => {
      if (this.stopAwaiting()) this.fail(codedError('WS_ERR_HANDSHAKE_TIMEOUT', late));
    });
    new Promise<Target>((resolve) => resolve(locate()))
      .then(
        (target) => this.stopAwaiting() && this.dial(target),
        (error) => this.stopAwaiting() && this.fail(error),
      )
      // What a listener throws is an uncaught exception, as it is for any other event.
      .catch(rethrowLater);
  }

  /** Returns whether there was a socket to `end`. Only then does `onEnd` follow. */
  stop(end: (socket: WebSocket) => void): boolean {
    this.isStopped = this.socket === undefined;
    this.stopAwaiting();
    if (this.socket !== undefined) end(this.socket);
    return !this.isStopped;
  }

  /** Returns whether the URL was still awaited. */
  private stopAwaiting(): boolean {
    const { awaitsUrl } = this;
    this.awaitsUrl = false;
    clearTimeout(this.timer);
    return awaitsUrl;
  }

  private dial(target: Target): void {
    try {
      const { url, headers, ...fresh } = withoutUnset<ReconnectTarget>(
        'url' in Object(target) ? (target as ReconnectTarget) : { url: target as string | URL },
      );
      const options = { ...this.options, ...fresh };
      options.headers = { ...options.headers, ...headers };
      this.adopt(new SharedSocket(url ?? '', options), options.borrowPayloads === true);
    } catch (error) {
      this.fail(error as Error);
    }
  }

  private fail(error: Error): void {
    try {
      this.owner.onError(error);
    } finally {
      if (!this.isStopped) this.owner.onEnd({ error, code: 1006, reason: EMPTY, life: undefined });
    }
  }

  private adopt(socket: SharedSocket, borrows: boolean): void {
    const { emitter, queue, owner } = this;
    this.socket = socket;
    (socket[kDial] as Dial).readsRefusal = true;
    for (const event of FORWARDED) socket.on(event, emitter.emit.bind(emitter, event));
    socket.on('message', (data, isBinary) => {
      this.hasDelivered = true;
      queue.add(data, isBinary, borrows);
    });
    socket.on('open', () => {
      this.openedAt = performance.now();
      if (queue.isFull) socket.hold(true);
      owner.onOpen();
    });
    socket.on('error', (error) => {
      this.error = error;
      owner.onError(error);
    });
    socket.on('close', (code, reason) => {
      const { openedAt, hasDelivered } = this;
      const life =
        openedAt === undefined
          ? undefined
          : { duration: performance.now() - openedAt, hasDelivered };
      const error = this.error ?? (code === 1006 ? abnormalClosure() : undefined);
      owner.onEnd({ error, code, reason, life });
    });
  }
}

function abnormalClosure(): Error {
  const message = 'The connection ended without a closing handshake';
  return Object.assign(codedError('WS_ERR_ABNORMAL_CLOSURE', message), { closeCode: 1006 });
}
