import { takenByKernel, tcpProgress } from '../../transport/tcp.js';
import type { Transport } from '../../transport/transport.js';

/** Follows how a connection's bytes leave this machine, by the best measure that there is. */
export class Outflow {
  /** The bytes that left between the last two measurements. */
  moved = 0;
  /** What the kernel held unconfirmed at the last one. It is 0 where the kernel does not tell. */
  inKernel = 0;
  private total: number | undefined = undefined;
  private completedWrites = 0;
  private queued = 0;

  constructor(private readonly transport: Transport) {
    this.measure();
  }

  measure(): void {
    const { socket, completedWrites, queued } = this.transport;
    const tcp = tcpProgress(socket);
    const total = tcp?.acknowledged ?? takenByKernel(socket);
    this.inKernel = tcp?.unacknowledged ?? 0;
    // Of a stream with no socket under it, only whole writes can be seen.
    const completed = completedWrites === this.completedWrites ? 0 : this.queued;
    this.moved = total === undefined ? completed : total - (this.total ?? total);
    this.total = total;
    this.completedWrites = completedWrites;
    this.queued = queued;
  }
}
