// `heartbeat`, `idleTimeout` and `writeTimeout`, on one coarse timer for all connections.

import { performance } from 'node:perf_hooks';
import { codedError } from '../../core/errors.js';
import { EMPTY, PING } from '../../native/engine.js';
import type { Connection, Observer } from '../connection.js';
import type { Timeouts } from '../features.js';
import { OPEN } from '../states.js';

/** A time limit is noticed at most two sweeps late. */
const SWEEPS_PER_LIMIT = 8;
const MAX_PERIOD = 1000;

interface Watch {
  timeouts: Timeouts;
  reads: number;
  quietSince: number;
  pingedAt: number | undefined;
  progress: string;
  stuckSince: number;
}

interface WriteHandle {
  writeQueueSize?: number;
  /** Under TLS, the TCP handle. */
  _parent?: WriteHandle;
}

const watches = new Map<Connection, Watch>();
let timer: NodeJS.Timeout | undefined;
let period = Infinity;
let sweptAt = 0;
/** Leaves out time in which this process was too busy to read, which is no fault of a peer's. */
let now = 0;

export const watchdog: Observer = {
  opened(connection) {
    const { timeouts } = connection.features;
    if (timeouts === undefined) return;
    const { heartbeat, idle, write } = timeouts;
    const limits = [heartbeat?.interval, heartbeat?.timeout, idle, write];
    const shortest = Math.min(...limits.map((limit) => limit ?? Infinity));
    sweepEvery(Math.min(MAX_PERIOD, Math.ceil(shortest / SWEEPS_PER_LIMIT)));
    // The count of reads differs from this, so the first sweep starts the clocks.
    watches.set(connection, {
      timeouts,
      reads: -1,
      quietSince: now,
      pingedAt: undefined,
      progress: '',
      stuckSince: now,
    });
  },

  closed(connection) {
    if (!watches.delete(connection) || watches.size > 0) return;
    clearInterval(timer);
    period = Infinity;
  },
};

function sweepEvery(wanted: number): void {
  if (wanted >= period) return;
  if (period === Infinity) sweptAt = performance.now();
  clearInterval(timer);
  period = wanted;
  timer = setInterval(sweep, period).unref();
}

function sweep(): void {
  const time = performance.now();
  now += Math.min(time - sweptAt, 2 * period);
  sweptAt = time;
  for (const [connection, watch] of watches) {
    if (connection.state === OPEN) checkReading(connection, watch);
    if (watch.timeouts.write !== undefined) checkWriting(connection, watch, watch.timeouts.write);
  }
}

function checkReading(connection: Connection, watch: Watch): void {
  const { heartbeat, idle = Infinity } = watch.timeouts;
  if (connection.inbound.reads !== watch.reads || connection.socket.isPaused()) {
    watch.reads = connection.inbound.reads;
    watch.quietSince = now;
    watch.pingedAt = undefined;
  } else if (now - watch.quietSince >= idle) {
    connection.terminate(codedError('WS_ERR_IDLE_TIMEOUT', `Nothing was read for ${idle} ms`));
  } else if (heartbeat === undefined) {
    return;
  } else if (watch.pingedAt !== undefined) {
    if (now - watch.pingedAt < heartbeat.timeout) return;
    const message = `The heartbeat got no answer in ${heartbeat.timeout} ms`;
    connection.terminate(codedError('WS_ERR_HEARTBEAT_TIMEOUT', message));
  } else if (now - watch.quietSince >= heartbeat.interval) {
    watch.pingedAt = now;
    const { message } = heartbeat;
    const mask = !connection.isServer;
    if (message === undefined || !connection.outbound.takesMessages) {
      connection.control(PING, EMPTY, mask, true);
    } else {
      connection.send(message, {
        binary: typeof message !== 'string',
        compress: true,
        fin: true,
        mask,
      });
    }
  }
}

function checkWriting(connection: Connection, watch: Watch, limit: number): void {
  const { transport, socket } = connection;
  if (transport.queued === 0) {
    watch.progress = '';
    return;
  }
  // One large write completes late, but the handle's count falls as the kernel takes its bytes.
  const handle = (socket as { _handle?: WriteHandle | null })._handle;
  const progress = `${transport.completedWrites} ${(handle?._parent ?? handle)?.writeQueueSize}`;
  if (progress !== watch.progress) {
    watch.progress = progress;
    watch.stuckSince = now;
  } else if (now - watch.stuckSince >= limit && !socket.destroyed) {
    connection.terminate(codedError('WS_ERR_WRITE_TIMEOUT', `Nothing was written for ${limit} ms`));
  }
}
