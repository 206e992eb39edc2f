// The options that servers and clients share and `ws` does not have.

import {
  booleanOption,
  countOption,
  delayOption,
  groupOption,
  invalidOption,
  option,
} from '../core/options.js';
import {
  isMessageData,
  type MessageData,
  type Payload,
  snapshot,
  toPayload,
} from '../core/payload.js';
import { Log, type LogOptions } from './log.js';

export interface BackpressureOptions {
  /** Above this many queued bytes, `drain` follows and publishes may conflate. Default 64 KiB. */
  highWaterMark?: number | undefined;
  /** The most queued bytes. Default 16 MiB for publishes, and none for `send`. */
  limit?: number | undefined;
  /** What a message past the limit does. Default `'close'`. */
  onLimit?: 'close' | 'drop' | undefined;
}

export interface HeartbeatOptions {
  /** How long a peer may be quiet before it is pinged. */
  interval: number;
  /** How long it then has to send anything. Default `interval`. */
  timeout?: number | undefined;
  /** Sent in place of a ping frame. */
  message?: MessageData | undefined;
}

/** Per second and connection. */
export interface RateLimitOptions {
  /** Messages, empty fragments inside them, pings, and pongs that answer nothing. */
  messages?: number | undefined;
  /** Their payload bytes, after inflating. */
  bytes?: number | undefined;
}

export interface FeatureOptions extends LogOptions {
  backpressure?: BackpressureOptions | undefined;
  heartbeat?: HeartbeatOptions | undefined;
  /** The longest time with nothing read. */
  idleTimeout?: number | undefined;
  /** The longest time that queued bytes may make no progress. */
  writeTimeout?: number | undefined;
  rateLimit?: RateLimitOptions | undefined;
  /** A message is a view of a reused buffer, valid only until its listener returns. */
  borrowPayloads?: boolean | undefined;
}

export interface Backpressure {
  mark: number;
  publishLimit: number;
  sendLimit: number;
  drops: boolean;
}

export interface Timeouts {
  heartbeat: { interval: number; timeout: number; message: Payload | undefined } | undefined;
  idle: number | undefined;
  write: number | undefined;
}

export interface Features {
  backpressure: Backpressure;
  timeouts: Timeouts | undefined;
  rateLimit: RateLimitOptions | undefined;
  borrowPayloads: boolean;
  log: Log | undefined;
  /** Read here, as reading the environment is too slow to do for each connection of a server. */
  forcesStream: boolean;
}

export function readFeatures(options: FeatureOptions): Features {
  const heartbeat = readHeartbeat(options.heartbeat);
  const idle = delayOption('idleTimeout', options.idleTimeout);
  const write = delayOption('writeTimeout', options.writeTimeout);
  const rates = groupOption('rateLimit', options.rateLimit, ['messages', 'bytes']);
  return {
    backpressure: readBackpressure(options.backpressure),
    timeouts: (heartbeat ?? idle ?? write) === undefined ? undefined : { heartbeat, idle, write },
    rateLimit: rates && {
      messages: countOption('rateLimit.messages', rates.messages),
      bytes: countOption('rateLimit.bytes', rates.bytes),
    },
    borrowPayloads: booleanOption('borrowPayloads', options.borrowPayloads),
    log: Log.from(options),
    forcesStream: process.env.MILLRACE_TRANSPORT === 'stream',
  };
}

function readBackpressure(setting: BackpressureOptions | undefined): Backpressure {
  const given = groupOption('backpressure', setting, ['highWaterMark', 'limit', 'onLimit']) ?? {};
  const limit = countOption('backpressure.limit', given.limit);
  const mark = countOption('backpressure.highWaterMark', given.highWaterMark, 0);
  const publishLimit = limit ?? 16 * 1024 * 1024;
  if (mark !== undefined && mark > publishLimit) {
    throw invalidOption('backpressure.highWaterMark', `at most the limit, ${publishLimit}`, mark);
  }
  const isPolicy = (policy: string): boolean => policy === 'close' || policy === 'drop';
  return {
    // Below the mark publishes are not counted one by one, so it must leave room under the limit.
    mark: Math.min(mark ?? 64 * 1024, publishLimit - 1),
    publishLimit,
    sendLimit: limit ?? Infinity,
    drops: option('backpressure.onLimit', given.onLimit, "'close' or 'drop'", isPolicy) === 'drop',
  };
}

function readHeartbeat(setting: HeartbeatOptions | undefined): Timeouts['heartbeat'] {
  const given = groupOption('heartbeat', setting, ['interval', 'timeout', 'message']);
  if (given === undefined) return undefined;
  const interval = delayOption('heartbeat.interval', given.interval);
  if (interval === undefined) throw invalidOption('heartbeat.interval', 'set');
  const message = option('heartbeat.message', given.message, 'a string or bytes', isMessageData);
  return {
    interval,
    timeout: delayOption('heartbeat.timeout', given.timeout) ?? interval,
    message: message === undefined ? undefined : snapshot(toPayload(message)),
  };
}

export const DEFAULT_FEATURES: Features = readFeatures({});
