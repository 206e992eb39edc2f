import type { Callback } from '../../core/errors.js';
import type { Framing } from '../../core/framing.js';
import { clock, nextTick } from '../../scheduler/clock.js';
import { hasTime, nextSlice, type Sliced, spend } from '../../scheduler/slices.js';
import { runCallback } from '../../transport/callbacks.js';
import { isPublish, JobQueue } from './job-queue.js';
import type { Job } from './jobs.js';
import type { Writer } from './writer.js';

export interface QueueOwner {
  /** While a connection is diverted, publishes must go through its queue. */
  onDiverted(isDiverted: boolean): void;
  /** The queue emptied after it was above the mark. */
  onDrain(): void;
  /** Publishes have used up what `allow` gave them. */
  onAllowanceSpent(): void;
  /** A payload could not be read. What was queued has been given up. */
  onUnreadable(error: Error): void;
}

/**
 * Holds what cannot be written yet: work that is done in slices, whatever came after it, and the
 * publishes of a slow reader. No publish in here has entered the compression window, so each can
 * still be replaced.
 */
export class SendQueue implements Sliced {
  /** It went above the mark, and has not emptied since. */
  isCongested = false;
  /** How many more bytes of publishes may be written. It is finite for a reader that is behind. */
  allowance = Infinity;
  private readonly jobs = new JobQueue();
  /** Publishes that wait for the end of a fragmented message. */
  private parked: JobQueue | undefined = undefined;
  private isDiverted = false;
  private isPumping = false;
  /** The owner has yet to hear that the allowance has run out. */
  private isSpent = false;
  private hasFailed = false;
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
    return this.writer.transport.queued + (this.writer.fragments?.size ?? 0) + this.waitingSize;
  }

  /** The part of `size` that has not begun to be written. */
  get waitingSize(): number {
    return this.jobs.size + (this.parked?.size ?? 0);
  }

  /** The part of `size` that newer publishes can replace. */
  get keyedSize(): number {
    return this.jobs.keyedSize + (this.parked?.keyedSize ?? 0);
  }

  /** The oldest job, or else the frame that is being written in fragments. */
  get first(): Omit<Job, 'step'> | undefined {
    return this.jobs.peek() ?? this.writer.fragments;
  }

  push(job: Job): void {
    this.jobs.push(job);
    this.start();
  }

  /** Follows a new job, or a frame that the writer has split. */
  start(): void {
    // Writing may run the application's code, whose publishes must come after this work.
    this.setDiverted(true);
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
    const unfinished = this.writer.fragments?.callback;
    const callbacks: Callback[] = unfinished === undefined ? [] : [unfinished];
    this.writer.fragments = undefined;
    for (const job of this.jobs.takeAll()) {
      if (job === spared) this.jobs.push(job);
      else if (job.callback !== undefined) callbacks.push(job.callback);
    }
    this.takeParked();
    for (const callback of callbacks) runCallback(callback, error);
  }

  /** What follows a message that cannot be sent must not be sent either. */
  fail(error: Error): void {
    this.abort(error);
    if (!this.writer.transport.isClosed) this.owner.onUnreadable(error);
  }

  /** Runs jobs while the socket takes bytes and, unless `isUrgent`, this turn has time. */
  pump(isUrgent = false): void {
    if (this.isPumping || this.hasFailed) return;
    this.isPumping = true;
    try {
      while (this.step(isUrgent));
    } catch (error) {
      // The job keeps its place until then, so nothing can pass it.
      this.hasFailed = true;
      nextTick(() => this.fail(error as Error));
    }
    this.isPumping = false;
    this.review();
  }

  resumeSlice(): void {
    this.awaitsSlice = false;
    this.pump();
  }

  /** Returns whether to go on. */
  private step(isUrgent: boolean): boolean {
    const { jobs, writer } = this;
    const job = jobs.peek();
    const { fragments } = writer;
    const isHeld = job === undefined || (this.allowance <= 0 && isPublish(job));
    if ((isHeld && fragments === undefined) || writer.probes?.holdsData) return false;
    if (writer.transport.queued > this.mark || !writer.transport.socket.writable) return false;
    if (!isUrgent && !hasTime()) {
      if (!this.awaitsSlice) nextSlice(this);
      this.awaitsSlice = true;
      return false;
    }
    const since = clock();
    if (fragments !== undefined) writer.nextFragment(fragments);
    const goesOn = fragments !== undefined || this.run(job as Job);
    spend(since);
    if (this.isSpent && writer.fragments === undefined) {
      this.isSpent = false;
      this.owner.onAllowanceSpent();
    }
    return goesOn;
  }

  /** Returns whether to go on. */
  private run(job: Job): boolean {
    const progress = job.step(this.writer);
    // Writing may run the application's code, which may have changed the queue.
    if (progress === 'done' && this.jobs.peek() === job) {
      this.jobs.shift();
      if (this.allowance !== Infinity && isPublish(job)) {
        this.allowance -= job.size;
        this.isSpent = this.allowance <= 0;
      }
    }
    return progress !== 'waiting';
  }

  /** Brings congestion and diversion up to date with the queue. */
  review(): void {
    const wasCongested = this.isCongested;
    const isWaiting = this.first !== undefined || this.parked !== undefined;
    if (!this.isPumping) this.isCongested = this.size > (wasCongested ? 0 : this.mark);
    const isHeld = this.allowance !== Infinity || Boolean(this.writer.probes?.holdsData);
    this.setDiverted(this.isCongested || isWaiting || isHeld || this.framing.inMessage);
    if (wasCongested && !this.isCongested) nextTick(() => this.owner.onDrain());
  }

  private setDiverted(isDiverted: boolean): void {
    if (isDiverted === this.isDiverted || this.writer.transport.isClosed) return;
    this.isDiverted = isDiverted;
    this.owner.onDiverted(isDiverted);
  }
}
