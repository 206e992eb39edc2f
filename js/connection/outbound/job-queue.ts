import { Fifo } from '../../collections/fifo.js';
import type { Job, Progress } from './jobs.js';
import type { Writer } from './writer.js';

/** The place of a publish that a newer one with its key may replace. */
class Keyed implements Job {
  readonly size: number;

  constructor(
    readonly key: string,
    public job: Job | undefined,
  ) {
    this.size = job?.size ?? 0;
  }

  step(writer: Writer): Progress {
    return this.job?.step(writer) ?? 'done';
  }
}

function isLive(job: Job): boolean {
  return !(job instanceof Keyed) || job.job !== undefined;
}

/** Only publishes have a `key` property, though its value may be `undefined`. */
export function isPublish(job: Job): boolean {
  return 'key' in job;
}

/** Jobs in order, with their total size. A publish costs it one reference. */
export class JobQueue {
  size = 0;
  /** The part of `size` that has keys. */
  keyedSize = 0;
  private readonly jobs = new Fifo<Job>();
  private newest: Map<string, Keyed> | undefined = undefined;
  private replaced = 0;

  push(job: Job, key?: string): void {
    this.size += job.size;
    if (key === undefined) return this.jobs.push(job);
    const keyed = new Keyed(key, job);
    this.newest ??= new Map();
    this.newest.set(key, keyed);
    this.keyedSize += job.size;
    this.jobs.push(keyed);
  }

  /**
   * Takes out the newest job with `key`, and returns whether there was one. The key stays in the map
   * for the job that follows, because V8 slows down when one key is deleted and set again and again.
   */
  remove(key: string): boolean {
    const keyed = this.newest?.get(key);
    if (keyed?.job === undefined) return false;
    this.size -= keyed.size;
    this.keyedSize -= keyed.size;
    keyed.job = undefined;
    // Empty places are swept once they outnumber the rest, which keeps the cost constant.
    if (++this.replaced > this.jobs.length / 2) {
      this.jobs.retain((job) => isLive(job) || this.forgetKey(job as Keyed));
      this.replaced = 0;
    }
    return true;
  }

  peek(): Job | undefined {
    for (let job = this.jobs.peek(); job !== undefined; job = this.jobs.peek()) {
      if (isLive(job)) return job;
      this.forgetKey(this.jobs.shift() as Keyed);
      this.replaced--;
    }
    return undefined;
  }

  shift(): Job | undefined {
    const job = this.peek();
    if (job === undefined) return undefined;
    this.jobs.shift();
    this.forget(job);
    return job;
  }

  /** Moves every job of `other` behind those here. */
  append(other: JobQueue): void {
    for (let job = other.shift(); job !== undefined; job = other.shift()) {
      if (job instanceof Keyed) this.push(job.job as Job, job.key);
      else this.push(job);
    }
  }

  /** Takes out every job, as it was pushed. */
  takeAll(): Job[] {
    const jobs: Job[] = [];
    for (let job = this.shift(); job !== undefined; job = this.shift()) {
      jobs.push(job instanceof Keyed ? (job.job as Job) : job);
    }
    return jobs;
  }

  private forget(job: Job): void {
    this.size -= job.size;
    if (!(job instanceof Keyed)) return;
    this.keyedSize -= job.size;
    this.forgetKey(job);
  }

  private forgetKey(keyed: Keyed): false {
    if (this.newest?.get(keyed.key) === keyed) this.newest.delete(keyed.key);
    return false;
  }
}
