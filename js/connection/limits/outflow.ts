import type { Transport } from '../../transport/transport.js';

/** Follows how a connection's bytes leave this machine, by the best measure that there is. */
export class Outflow {
  /** The bytes that left between the last two measurements. */
  moved = 0;
  /**
   * The bytes that the kernel held unacknowledged at the last measurement, or 0 if it cannot say.
   */
  inKernel = 0;
  /**
   * Bytes waited for the peer all the way between the last two measurements. Only then does it take
   * a reader to move them, since a kernel or a proxy with room accepts bytes for anyone.
   */
  wasBackedUp = false;
  private waiting = 0;
  private isRefused = false;
  private total: number | undefined = undefined;
  private written = -1;

  constructor(private readonly transport: Transport) {
    this.measure();
  }

  /** Bytes wait, and none has moved. */
  get isStuck(): boolean {
    return this.moved === 0 && (this.inKernel > 0 || this.transport.queued > 0);
  }

  measure(): void {
    const { completedWrites, queued, counters } = this.transport;
    // Any write changes this sum, so a connection at rest costs no system call.
    const written = completedWrites + counters.directlyWritten;
    const hasWritten = written !== this.written;
    this.written = written;
    this.moved = 0;
    if (!hasWritten && queued === 0 && this.inKernel === 0) return;
    const tcp = this.transport.tcpProgress();
    const intake = this.transport.kernelIntake();
    const total = tcp?.acknowledged ?? (intake && intake.taken + counters.directlyWritten);
    this.inKernel = tcp?.unacknowledged ?? 0;
    if (total !== undefined) this.advance(total, 0);
    // Of a stream with no socket under it, only whole writes can be seen.
    else if (hasWritten) this.advance(counters.sent.wireBytes - queued, 1);
    const isRefused = (intake?.refused ?? queued) > 0;
    this.wasBackedUp = this.moved < this.waiting || (isRefused && this.isRefused);
    this.waiting = queued + (tcp?.unsent ?? 0);
    this.isRefused = isRefused;
  }

  private advance(total: number, least: number): void {
    this.moved = Math.max(total - (this.total ?? total), least);
    this.total = total;
  }
}
