import { clock } from '../scheduler/clock.js';

/** What a connection remembers of its pings and pongs. It is made when the first one passes. */
export class Pings {
  /** Milliseconds from the last answered ping to its pong. */
  roundTripTime: number | null = null;
  /** How many answers to the peer's pings wait behind bytes that it has not read. */
  pendingAnswers = 0;
  sent = 0;
  answered = 0;
  private pingedAt: number | undefined = undefined;

  get awaitsPong(): boolean {
    return this.answered < this.sent;
  }

  pinged(): void {
    this.pingedAt = clock();
    this.sent++;
  }

  ponged(): void {
    if (this.pingedAt !== undefined) this.roundTripTime = clock() - this.pingedAt;
    this.pingedAt = undefined;
    if (this.awaitsPong) this.answered++;
  }
}
