import type { Callback } from '../../core/errors.js';
import { failureError } from '../../core/failures.js';
import type { Framing } from '../../core/framing.js';
import { MAX_DELAY } from '../../core/options.js';
import { CLOSE, PONG } from '../../native/engine.js';
import { clearRealTimeout, clock, nextTick, setRealTimeout } from '../../scheduler/clock.js';
import { hasTime, nextSlice, type Sliced, spend } from '../../scheduler/slices.js';
import { runCallback } from '../../transport/callbacks.js';
import { isPublish, JobQueue } from './job-queue.js';
import { FrameJob, type Job } from './jobs.js';
import { isCounted } from './send-rate.js';
import type { Writer } from './writer.js';

export interface QueueOwner {
  /** While a connection is diverted, publishes must go through its queue. */
  onDiverted(isDiverted: boolean): void;
  /** The queue emptied after it was above the mark. */
  onDrain(): void;
  /** Publishes have used up what `allow` gave them. */
  onAllowanceSpent(): void;
}

/** Sends wait here while the socket holds more than this, because nothing can pass them there. */
export const MAX_IN_SOCKET = 256 * 1024;
/** RFC 6455, section 5.5.3, lets an endpoint that is late answer only the newest pings. */
const MAX_WAITING_PONGS = 16;

/**
 * Holds what cannot be written yet: work that is done in slices, whatever came after it, and what
 * waits for a slow reader or for `sendRate`. No publish in here has entered the compression window,
 * so each can still be replaced.
 */
export class SendQueue implements Sliced {
  /** It went above the mark, and has not emptied since. */
  isCongested = false;
  /** How many more bytes of publishes may be written. It is finite for a reader that is behind. */
  allowance = Infinity;
  private readonly jobs = new JobQueue();
  /** Publishes that wait for the end of a fragmented message. */
  private parked: JobQueue | undefined = undefined;
  /** Pongs and heartbeats, which pass the other jobs. */
  private urgent: Job[] = [];
  private rateTimer: NodeJS.Timeout | undefined = undefined;
  private isDiverted = false;
  private isPumping = false;
  private awaitsSlice = false;

  constructor(
    private readonly writer: Writer,
    private readonly framing: Framing,
    private readonly mark: number,
    private readonly owner: QueueOwner,
  ) {}

  /**
   * The bytes that wait here or in Node's queue. Staged bytes are left out, because the kernel has
   * not refused them.
   */
  get size(): number {
    return this.writer.transport.queued + this.waitingSize;
  }

  /** The part of `size` that has not begun to be written. */
  get waitingSize(): number {
    return this.jobs.size + (this.parked?.size ?? 0);
  }

  /** The part of `size` that newer publishes can replace. */
  get keyedSize(): number {
    return this.jobs.keyedSize + (this.parked?.keyedSize ?? 0);
  }

  /** The oldest job. */
  get first(): Job | undefined {
    return this.jobs.peek();
  }

  /** Something waits for `sendRate`. */
  get isPaced(): boolean {
    return this.rateTimer !== undefined;
  }

  push(job: Job): void {
    this.jobs.push(job);
    // Writing may run the application's code, whose publishes must come after this work.
    this.setDiverted(true);
    this.pump();
  }

  /** Takes one short frame, which waits only for `sendRate` and for the end of a message. */
  pushUrgent(job: Job): void {
    const pongs = this.urgent.filter(({ opcode }) => opcode === PONG);
    if (pongs.length >= MAX_WAITING_PONGS) {
      const [{ callback }] = this.urgent.splice(this.urgent.indexOf(pongs[0]), 1);
      if (callback !== undefined) nextTick(runCallback, callback, null);
    }
    this.urgent.push(job);
    this.pump();
  }

  /** Queues a whole message behind any that is unfinished. The caller pumps. */
  pushPublish(job: Job, key: string | undefined): void {
    if (this.framing.inMessage) this.parked ??= new JobQueue();
    (this.parked ?? this.jobs).push(job, key);
    this.review();
  }

  /** Takes out the waiting publish with `key`, if the reader is slow. Returns whether it did. */
  supersede(key: string): boolean {
    if (this.size <= this.mark && this.allowance > 0) return false;
    return Boolean(this.parked?.remove(key) || this.jobs.remove(key));
  }

  /** Follows the last fragment of a message. */
  unpark(): void {
    if (this.parked !== undefined) this.jobs.append(this.parked);
    this.parked = undefined;
    this.pump();
  }

  /** Gives up the parked publishes, and returns them. */
  takeParked(): Job[] {
    return this.parked?.takeAll() ?? [];
  }

  /** Gives up every job but `spared`. Their callbacks get `error`. */
  abort(error: Error, spared?: Job): void {
    const callbacks: Callback[] = [];
    clearRealTimeout(this.rateTimer);
    this.rateTimer = undefined;
    for (const job of [...this.urgent.splice(0), ...this.jobs.takeAll()]) {
      if (job === spared) this.jobs.push(job);
      else if (job.callback !== undefined) callbacks.push(job.callback);
    }
    this.takeParked();
    for (const callback of callbacks) runCallback(callback, error);
  }

  /**
   * Runs jobs while the socket takes bytes and this turn has time. With `'time'` it takes the time
   * that it needs, and with `'room'` plain sends go to the socket however much that holds.
   */
  pump(ignores?: 'time' | 'room'): void {
    if (this.isPumping) return;
    this.isPumping = true;
    try {
      while (this.step(ignores));
    } catch (thrown) {
      this.writer.fail(failureError(thrown));
    }
    this.isPumping = false;
    this.writer.hasBacklog = this.first !== undefined;
    this.review();
  }

  resumeSlice(): void {
    this.awaitsSlice = false;
    this.pump();
  }

  /** Returns whether to go on. */
  private step(ignores: 'time' | 'room' | undefined): boolean {
    const { writer } = this;
    if (!writer.isWritable) return false;
    if (this.urgent.length > 0 && this.runUrgent()) return true;
    const job = this.jobs.peek();
    if (job === undefined || (this.allowance <= 0 && isPublish(job))) return false;
    // A plain send waits only for room, as it would in the socket.
    const isPlain = job instanceof FrameJob && job.activity === undefined;
    const isForced = isPlain && ignores === 'room';
    const room = job.opcode === undefined ? this.mark : MAX_IN_SOCKET;
    if (writer.transport.queued > room && !isForced) {
      writer.transport.followOtherWrites();
      return false;
    }
    if (this.awaitsRate(job)) return false;
    // Nor may the application's own write pass a publish for want of time, unless that is compressed.
    const isDue = ignores === 'room' && isPublish(job) && writer.compression === undefined;
    if (ignores !== 'time' && !isPlain && !isDue && !hasTime()) {
      if (!this.awaitsSlice) nextSlice(this);
      this.awaitsSlice = true;
      return false;
    }
    const since = clock();
    const goesOn = this.run(job);
    spend(since);
    return goesOn;
  }

  /** Returns whether one was written. */
  private runUrgent(): boolean {
    const { urgent, writer } = this;
    const at = urgent.findIndex(({ opcode = 0 }) => opcode > CLOSE || !writer.inMessage);
    if (at < 0 || !writer.isOpen || this.awaitsRate(urgent[at])) return false;
    urgent.splice(at, 1)[0].step(writer);
    return true;
  }

  private awaitsRate({ opcode }: Job): boolean {
    const { rate, inMessage } = this.writer;
    if (rate === undefined || (opcode === undefined ? inMessage : !isCounted(opcode))) return false;
    const { wait } = rate;
    if (wait === 0) return false;
    this.rateTimer ??= setRealTimeout(
      () => {
        this.rateTimer = undefined;
        this.pump();
      },
      Math.min(Math.ceil(wait), MAX_DELAY),
    );
    return true;
  }

  /** Returns whether to go on. */
  private run(job: Job): boolean {
    const progress = job.step(this.writer);
    // Writing may run the application's code, which may have changed the queue.
    if (progress === 'done' && this.jobs.peek() === job) {
      this.jobs.shift();
      if (this.allowance !== Infinity && isPublish(job)) {
        this.allowance -= job.size;
        if (this.allowance <= 0) this.owner.onAllowanceSpent();
      }
    }
    return progress !== 'waiting';
  }

  /** Brings congestion and diversion up to date with the queue. */
  review(): void {
    const wasCongested = this.isCongested;
    const isWaiting = this.first !== undefined || this.parked !== undefined;
    if (!this.isPumping) this.isCongested = this.size > (wasCongested ? 0 : this.mark);
    const isHeld = this.allowance !== Infinity;
    this.setDiverted(this.isCongested || isWaiting || isHeld || this.framing.inMessage);
    if (wasCongested && !this.isCongested) nextTick(() => this.owner.onDrain());
  }

  private setDiverted(isDiverted: boolean): void {
    if (isDiverted === this.isDiverted || this.writer.transport.isClosed) return;
    this.isDiverted = isDiverted;
    this.owner.onDiverted(isDiverted);
  }
}
