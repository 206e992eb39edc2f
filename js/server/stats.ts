import type { Connection } from '../connection/connection.js';
import { addStats, type Stats, statsOf } from '../connection/stats.js';
import { engine } from '../native/engine.js';
import type { TopicStats } from '../publisher.js';

/** The totals of a server's connections and topics. Counters include connections that have closed. */
export interface ServerStats extends Stats, TopicStats {
  /** How many connections have not closed yet. */
  connections: number;
  /** How many open connections are above their high-water mark, or later than `maxLag`. */
  behind: number;
  /** How many of `connections` are on each transport. */
  transports: {
    /** How many connections have their bytes moved by the native addon. */
    direct: number;
    /** How many connections have their bytes moved by Node's streams. */
    stream: number;
  };
  /** Whether this thread batches its system calls with io_uring, which starts with the first batch. */
  usesIoUring: boolean;
  /** How many upgrades were refused with each HTTP status. */
  refused: Record<number, number>;
  /** How many connections ended with each close code. */
  closes: Record<number, number>;
  /** How many connections were ended by the heartbeat, or by a timeout such as `idleTimeout`. */
  timeouts: number;
}

const TIMEOUTS: readonly unknown[] = ['HEARTBEAT', 'IDLE', 'MESSAGE', 'WRITE', 'CLOSE'].map(
  (kind) => `WS_ERR_${kind}_TIMEOUT`,
);

function count(counts: Record<number, number>, key: number): void {
  counts[key] = (counts[key] ?? 0) + 1;
}

/** What a server remembers of the requests and connections that are over. */
export class Tally {
  private readonly ofClosed = statsOf(undefined);
  private readonly refused: Record<number, number> = {};
  private readonly closes: Record<number, number> = {};
  private timeouts = 0;

  countRefusal(status: number): void {
    count(this.refused, status);
  }

  countClose(connection: Connection): void {
    addStats(this.ofClosed, statsOf(connection));
    count(this.closes, connection.closeCode);
    if (TIMEOUTS.includes((connection.error as NodeJS.ErrnoException)?.code)) this.timeouts++;
  }

  /** The round-trip time is the mean of the open connections that have one. */
  stats(connections: ReadonlySet<Connection>, topics: TopicStats): ServerStats {
    const total = statsOf(undefined);
    let [sum, measured, behind, direct] = [0, 0, 0, 0];
    addStats(total, this.ofClosed);
    for (const connection of connections) {
      const stats = statsOf(connection);
      addStats(total, stats);
      if (connection.isBehind) behind++;
      if (connection.transport.isDirect) direct++;
      sum += stats.roundTripTime ?? 0;
      measured += stats.roundTripTime === null ? 0 : 1;
    }
    return {
      ...total,
      ...topics,
      roundTripTime: measured === 0 ? null : sum / measured,
      connections: connections.size,
      behind,
      transports: { direct, stream: connections.size - direct },
      usesIoUring: engine.census().usesIoUring,
      refused: { ...this.refused },
      closes: { ...this.closes },
      timeouts: this.timeouts,
    };
  }
}
