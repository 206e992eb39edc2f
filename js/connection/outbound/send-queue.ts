import type { Callback } from '../../core/errors.js';
import { clock, hasTime, nextSlice, type Sliced, spend } from '../../scheduler/slices.js';
import { nextTick } from '../../scheduler/turn.js';
import { runCallbacks, type WriteListener } from '../../transport/transport.js';
import { JobQueue } from './job-queue.js';
import type { Job } from './jobs.js';
import type { Writer } from './writer.js';

export interface QueueListener {
  /** While a connection is held, publishes must go through its queue. */
  onHeld(isHeld: boolean): void;
  /** The queue emptied after it was above the mark. */
  onDrain(): void;
  /** A payload could not be read. What was queued has been given up. */
  onUnreadable(error: Error): void;
}

/**
 * Holds what cannot be written yet: work that is done in slices, whatever came after it, and the
 * publishes of a slow reader. No publish in here has entered the compression window, so each can
 * still be replaced.
 */
export class SendQueue<Listener extends QueueListener> implements Sliced, WriteListener {
  /** It went above the mark, and has not emptied since. */
  isCongested = false;
  private jobs: JobQueue | undefined = undefined;
  /** Publishes that wait for the end of a fragmented message. Set while there is one. */
  private parked: JobQueue | undefined = undefined;
  private isHeld = false;
  private isPumping = false;
  private hasFailed = false;
  private awaitsSlice = false;

  constructor(
    protected readonly writer: Writer,
    private readonly mark: number,
    protected readonly listener: Listener,
  ) {
    writer.transport.listener = this;
  }

  /** Staged bytes are left out: the kernel has not refused them. */
  get size(): number {
    return this.writer.transport.queued + (this.jobs?.size ?? 0) + (this.parked?.size ?? 0);
  }

  protected get isEmpty(): boolean {
    return this.first === undefined;
  }

  protected get first(): Job | undefined {
    return this.jobs?.peek();
  }

  protected get keyedSize(): number {
    return (this.jobs?.keyedSize ?? 0) + (this.parked?.keyedSize ?? 0);
  }

  enqueue(job: Job): void {
    this.jobs ??= new JobQueue();
    this.jobs.push(job);
    this.pump();
  }

  /** Queues a whole message behind any that is unfinished. The caller pumps. */
  protected enqueueBetweenMessages(job: Job, key: string | undefined): void {
    if (this.parked === undefined) this.jobs ??= new JobQueue();
    (this.parked ?? this.jobs)?.push(job, key);
    this.review();
  }

  /** Takes out the waiting publish with `key`, if above the mark. */
  protected supersede(key: string): boolean {
    if (this.size <= this.mark) return false;
    return Boolean(this.parked?.remove(key) || this.jobs?.remove(key));
  }

  protected beginFragments(): void {
    this.parked ??= new JobQueue();
    this.review();
  }

  protected endFragments(): void {
    const { parked } = this;
    this.parked = undefined;
    if (parked?.peek() !== undefined) {
      this.jobs ??= new JobQueue();
      this.jobs.append(parked);
    }
    this.pump();
  }

  /** Gives up the parked publishes, and returns them. */
  protected takeParked(): Job[] {
    return this.parked?.takeAll() ?? [];
  }

  /** Gives up every job but `spared`. Their callbacks get `error`. */
  protected abort(error: Error, spared?: Job): void {
    const callbacks: Callback[] = [];
    for (const job of this.jobs?.takeAll() ?? []) {
      if (job === spared) this.jobs?.push(job);
      else if (job.callback !== undefined) callbacks.push(job.callback);
    }
    this.takeParked();
    runCallbacks(callbacks, error);
  }

  /** What follows a message that cannot be sent must not be sent either. */
  protected fail(error: Error): void {
    this.abort(error);
    if (!this.writer.transport.isClosed) this.listener.onUnreadable(error);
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

  /** Returns whether to go on. */
  private step(isUrgent: boolean): boolean {
    const { jobs } = this;
    const { transport } = this.writer;
    const job = jobs?.peek();
    if (job === undefined) this.jobs = undefined;
    if (job === undefined || transport.queued > this.mark || !transport.socket.writable)
      return false;
    if (!isUrgent && !hasTime()) {
      if (!this.awaitsSlice) nextSlice(this);
      this.awaitsSlice = true;
      return false;
    }
    const since = clock();
    const progress = job.step(this.writer);
    spend(since);
    // Writing may run the application's code, which may have changed the queue.
    if (progress === 'done' && jobs?.peek() === job) jobs.shift();
    return progress !== 'waiting';
  }

  resumeSlice(): void {
    this.awaitsSlice = false;
    this.pump();
  }

  queueChanged(): void {
    if (this.jobs === undefined) this.review();
    else this.pump();
  }

  private review(): void {
    if (this.isPumping || this.writer.transport.isClosed) return;
    const { size, isCongested: wasCongested } = this;
    this.isCongested = size > (wasCongested ? 0 : this.mark);
    const isHeld = this.isCongested || this.jobs !== undefined || this.parked !== undefined;
    if (isHeld !== this.isHeld) {
      this.isHeld = isHeld;
      this.listener.onHeld(isHeld);
    }
    if (wasCongested && !this.isCongested) nextTick(() => this.listener.onDrain());
  }
}
