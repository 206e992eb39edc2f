import { Fifo } from '../collections/fifo.js';
import { nextTurn } from '../scheduler/clock.js';
import { shouldGiveWay, startPacing, stopPacing } from '../scheduler/pacing.js';
import { hasTime, nextSlice, type Sliced } from '../scheduler/slices.js';

/**
 * Runs many tasks in slices, as one task among the scheduler's. Otherwise the writes of live
 * subscribers would wait behind every replay of a crowd.
 */
export class WorkQueue implements Sliced {
  private readonly tasks = new Fifo<Sliced>();
  private running: Sliced | undefined = undefined;
  private unfinished: Sliced | undefined = undefined;
  private awaitsSlice = false;

  /**
   * A task that adds itself while it runs keeps its place. If a crowd took turns, each would have
   * gathered more publishes by its next turn, and none might ever catch up.
   */
  add(task: Sliced): void {
    if (task === this.running) this.unfinished = task;
    else this.tasks.push(task);
    this.askForSlice();
  }

  resumeSlice(): void {
    if (shouldGiveWay()) return nextTurn(() => nextSlice(this));
    try {
      while (this.hasTasks && hasTime()) {
        this.running = this.unfinished ?? this.tasks.shift();
        this.unfinished = undefined;
        this.running?.resumeSlice();
      }
    } finally {
      this.running = undefined;
      this.awaitsSlice = this.hasTasks;
      if (this.awaitsSlice) nextSlice(this);
      else stopPacing();
    }
  }

  get hasTasks(): boolean {
    return this.unfinished !== undefined || this.tasks.length > 0;
  }

  private askForSlice(): void {
    if (this.awaitsSlice) return;
    this.awaitsSlice = true;
    startPacing();
    nextSlice(this);
  }
}
