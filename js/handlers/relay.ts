import { socketBehind } from '../connect.js';
import { closePromptly } from '../connection/close-promptly.js';
import type { Connection } from '../connection/connection.js';
import { codedError, invalidArgument } from '../core/errors.js';
import { type Feature, functionOption, type Optional } from '../core/options.js';
import { type HandleResult, type Thrown, whenClosed } from '../promises/closed.js';
import { failureOf } from '../promises/outcome.js';
import { BRIEFLY, Patience } from '../promises/patience.js';
import type { Message } from '../promises/receive.js';
import { nextTick } from '../scheduler/clock.js';
import { connectionOf, type WebSocket } from '../websocket.js';
import { Passage } from './passage.js';
import { callHandler, fail, type Handler, type Reply } from './reply.js';

/** What a `relay` does to the messages on their way. */
export interface RelayOptions<State = Record<string, unknown>> {
  /**
   * Is called for each message of the client. What it returns is sent to the upstream in the
   * message's place, and `undefined` drops it. Returned bytes keep the message's type.
   */
  toUpstream?: Feature<Handler<Buffer, State>>;
  /** The same for each message of the upstream. The two hooks share one `state`. */
  toClient?: Feature<Handler<Buffer, State>>;
}

type Given = WebSocket | PromiseLike<WebSocket>;
type Result = HandleResult<Thrown | undefined>;

/**
 * Passes messages both ways, in order and with their type, and reads each side only as fast as the
 * other takes. When one side ends, the other gets all that had arrived, and then the same code and
 * reason, or 1011 after a failure. It resolves once both have closed, with how the first did, and
 * never rejects.
 */
export function relay<State = Record<string, unknown>>(
  client: WebSocket | PromiseLike<WebSocket>,
  upstream: WebSocket | PromiseLike<WebSocket>,
  options?: Optional<RelayOptions<State>>,
): Promise<HandleResult<Thrown | undefined>> {
  const toUpstream = functionOption('toUpstream', options?.toUpstream);
  const toClient = functionOption('toClient', options?.toClient);
  for (const given of [client, upstream]) if (!isPromise(given)) connectionOf(given);
  if (client === upstream) throw invalidArgument('A relay needs two different sockets');
  const state = {} as State;
  const hookOf = (handler: Handler<Buffer, State> | undefined): Side['hook'] =>
    handler && ((ws, message) => callHandler(ws, handler, { ...message, state }));
  return new Promise((resolve) => {
    const sides = [sideOf(hookOf(toUpstream)), sideOf(hookOf(toClient))] as const;
    const running = new Relay(sides, resolve);
    running.expect(sides[0], client);
    running.expect(sides[1], upstream);
  });
}

function isPromise(given: Given): given is PromiseLike<WebSocket> {
  return typeof (given as PromiseLike<WebSocket> | undefined)?.then === 'function';
}

interface Side {
  /** It is `'open'` from its opening to its close, and `'absent'` if it never opens. */
  phase: 'awaited' | 'open' | 'closed' | 'absent';
  /** The socket, once it is known, which may be before it has opened. */
  ws: WebSocket | undefined;
  /** Carries this side's messages to the other. */
  passage: Passage | undefined;
  readonly hook: ((ws: WebSocket, message: Message) => Promise<Reply>) | undefined;
}

function sideOf(hook: Side['hook']): Side {
  return { phase: 'awaited', ws: undefined, passage: undefined, hook };
}

/** The life of a relay: waiting for its two sides, and passing the end of one on to the other. */
class Relay {
  /** How the first side ended, with the first failure of either. */
  private result: Result | undefined = undefined;
  /** It runs while one side has ended and the other has not opened. */
  private patience: Patience | undefined = undefined;

  constructor(
    private readonly sides: readonly [Side, Side],
    private readonly resolve: (result: Result) => void,
  ) {}

  expect(side: Side, given: Given): void {
    if (!isPromise(given)) return this.adopt(side, given);
    side.ws = socketBehind(given);
    Promise.resolve(given)
      .then((ws) => this.adopt(side, ws))
      .catch((error) => this.miss(side, error));
  }

  private otherThan(side: Side): Side {
    return this.sides[side === this.sides[0] ? 1 : 0];
  }

  private adopt(side: Side, ws: WebSocket): void {
    const connection = connectionOf(ws);
    side.ws = ws;
    const { hook } = side;
    side.passage = new Passage(connection, hook && ((message) => hook(ws, message)), {
      onEmptied: () => this.passEnd(side, connection),
      onFailed: (error) => this.failBoth(connection, error),
    });
    if (connection.hasOpened) this.open(side);
    else connection.observe({ opened: () => nextTick(() => this.open(side)) });
    void whenClosed(connection).then((ending) => {
      if (connection.hasOpened) this.end(side, 'closed', ending);
      else this.miss(side, ending.error);
    });
  }

  private open(side: Side): void {
    side.phase = 'open';
    this.patience?.stop();
    this.lead(side);
    this.lead(this.otherThan(side));
  }

  /** Lets a side's messages go, if it is known by now where to. */
  private lead(side: Side): void {
    const { phase, ws } = this.otherThan(side);
    if (phase === 'awaited' || side.phase === 'awaited' || side.phase === 'absent') return;
    side.passage?.leadTo(phase === 'absent' ? null : connectionOf(ws as WebSocket));
    if (phase === 'absent') this.close(side, 1011);
  }

  private miss(side: Side, error: unknown): void {
    if (side.phase !== 'awaited') return;
    this.end(side, 'absent', { code: 1011, reason: '', error: error as Thrown });
    this.lead(this.otherThan(side));
  }

  private end(side: Side, phase: 'closed' | 'absent', ending: Result): void {
    side.phase = phase;
    this.note(ending);
    const other = this.otherThan(side);
    if (other.phase === 'awaited') this.awaitLast(other, side);
    if (other.phase !== 'closed' && other.phase !== 'absent') return;
    this.patience?.stop();
    this.resolve(this.result as Result);
  }

  private note(ending: Result): void {
    this.result ??= { ...ending };
    this.result.error ??= ending.error;
  }

  /** A side that never answers must not be waited for without end, once the other has gone. */
  private awaitLast(late: Side, gone: Side): void {
    const limit = gone.passage?.hasUnread
      ? connectionOf(gone.ws as WebSocket).closeTimeout
      : BRIEFLY;
    this.patience = new Patience(limit, () => {
      // A promise of the application's own cannot be aborted. Its socket is closed if it comes.
      if (late.ws !== undefined) return late.ws.terminate();
      const error = codedError('WS_ERR_ABORTED', 'The other side of the relay never opened');
      this.resolve({ ...(this.result as Result), error: this.result?.error ?? error });
    });
  }

  private passEnd(side: Side, source: Connection): void {
    const other = this.otherThan(side);
    const { closeCode, closeReason } = source;
    if (failureOf(source) !== undefined) this.close(other, 1011);
    else this.close(other, closeCode === 1005 ? undefined : closeCode, closeReason);
  }

  private failBoth(source: Connection, error: unknown): void {
    this.note({ code: 1011, reason: '', error: error as Thrown });
    fail(source, error);
    for (const side of this.sides) this.close(side, 1011);
  }

  private close({ phase, ws }: Side, code: number | undefined, reason?: Buffer): void {
    if (phase === 'open') closePromptly(connectionOf(ws as WebSocket), code, reason);
  }
}
