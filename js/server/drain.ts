import { Fifo } from '../collections/fifo.js';
import { closePromptly } from '../connection/close-promptly.js';
import type { Connection } from '../connection/connection.js';
import { CLOSED } from '../connection/states.js';
import { closePayload } from '../core/framing.js';
import { type Limit, type Optional, timeFeatureOption, timeLimitOption } from '../core/options.js';
import { clock, nextTurn, setRealTimeout } from '../scheduler/clock.js';
import { startTimeLimit } from '../scheduler/stalls.js';
import type { Roster } from './roster.js';

/** How `shutdown` closes the connections. */
export interface ShutdownOptions {
  /** The close code. The default is 1001. */
  code?: Optional<number>;
  /** The close reason, of at most 123 bytes. */
  reason?: Optional<string>;
  /**
   * How long each peer has to close, in milliseconds from its turn. The default is 10 seconds; 0
   * drops them at once.
   */
  timeout?: Limit;
  /**
   * Closes the connections evenly over this many milliseconds, so that they do not all return at
   * once. Each is served in full until its turn. It is off by default.
   */
  spread?: Limit;
}

/**
 * The most sockets to end in one turn of the event loop. It is a count and not a time, because most
 * of the work comes later, with the peers' answers.
 */
const SLICE = 50;
/** Answers that are owed may all come in one turn. With more than this many, the slices slow down. */
const MAX_UNANSWERED = 4 * SLICE;
const SLOW_STEP = 10;

/** One call of `shutdown`. It gives each connection its turn, and drops those that are late. */
export class Drain {
  private readonly code: number;
  private readonly reason: string | undefined;
  private readonly timeout: number;
  private readonly spread: number;
  /** In the order of their turns. Those before `next` have had theirs. */
  private connections: Connection[] = [];
  private next = 0;
  private startedAt = 0;
  /** How many have not been sent their close yet. */
  private untold = 0;
  /** What has to be done now, with a slice of it in each turn. */
  private readonly due = new Fifo<() => void>();
  private isWorking = false;
  private turnTimer: NodeJS.Timeout | undefined = undefined;
  private readonly timers = new Set<NodeJS.Timeout | undefined>();

  /** Throws for a bad option. */
  constructor(
    private readonly roster: Roster,
    options: Optional<ShutdownOptions>,
  ) {
    this.code = options?.code ?? 1001;
    this.reason = options?.reason ?? undefined;
    this.timeout = timeLimitOption('timeout', options?.timeout, 0) ?? 10_000;
    this.spread = timeFeatureOption('spread', options?.spread) ?? 0;
    closePayload(this.code, this.reason);
  }

  /** Resolves once no connection is left. */
  async run(): Promise<void> {
    const { roster } = this;
    for (const refuse of roster.pending) this.due.push(() => refuse(503));
    this.connections = [...roster.connections];
    this.untold = this.connections.length;
    this.startedAt = clock();
    this.takeTurns(0);
    await new Promise<void>((resolve) => roster.onceEmpty(resolve));
    this.connections = [];
    clearTimeout(this.turnTimer);
    for (const timer of this.timers) clearTimeout(timer);
  }

  /** `planned` is when this call was due, which a test's fake timers reach before the clock does. */
  private takeTurns(planned: number): void {
    const { connections, spread } = this;
    const elapsed = Math.max(planned, clock() - this.startedAt);
    const turnOf = (index: number): number => (spread * index) / connections.length;
    const isDue = (): boolean => this.next < connections.length && turnOf(this.next) <= elapsed;
    while (isDue()) {
      const slice: Connection[] = [];
      while (isDue() && slice.length < SLICE) slice.push(connections[this.next++]);
      this.close(slice);
    }
    if (this.next < connections.length) {
      const turn = turnOf(this.next);
      this.turnTimer = setTimeout(() => this.takeTurns(turn), Math.ceil(turn - elapsed));
    }
    this.work();
  }

  private close(slice: Connection[]): void {
    const { due } = this;
    const drop = (): void => {
      for (const late of slice) if (late.state !== CLOSED) due.push(() => late.terminate());
      this.work();
    };
    for (const connection of slice) {
      due.push(() => {
        this.untold--;
        closePromptly(connection, this.code, this.reason);
        if (connection === slice.at(-1)) this.afterTimeout(drop);
      });
    }
  }

  private work(): void {
    if (this.isWorking || this.due.length === 0) return;
    this.isWorking = true;
    const goOn = (): void => {
      this.isWorking = false;
      this.work();
    };
    const isAhead = this.untold > 0 && this.roster.connections.size - this.untold > MAX_UNANSWERED;
    if (isAhead && this.timeout > 0) setRealTimeout(goOn, SLOW_STEP);
    else nextTurn(goOn);
    for (let count = 0; count < SLICE; count++) this.due.shift()?.();
  }

  private afterTimeout(act: () => void): void {
    if (this.connections.length === 0) return;
    const timer = startTimeLimit(this.timeout, () => {
      this.timers.delete(timer);
      act();
    });
    this.timers.add(timer);
  }
}
