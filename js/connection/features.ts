// The options that servers and clients share and `ws` does not have.

import {
  booleanOption,
  countLimitOption,
  countOption,
  type Feature,
  groupOption,
  invalidOption,
  isOff,
  type Limit,
  type Optional,
  option,
  timeFeatureOption,
  timeLimitOption,
} from '../core/options.js';
import {
  isMessageData,
  type MessageData,
  type Payload,
  snapshot,
  toPayload,
} from '../core/payload.js';
import { Log, type LogOptions } from './log.js';

/** What happens when a peer reads more slowly than this end sends. */
export interface BackpressureOptions {
  /** Above this many queued bytes, `drain` follows and publishes may conflate. Default 64 KiB. */
  highWaterMark?: Optional<number>;
  /**
   * The most queued bytes. Default 16 MiB for publishes, and none for `send`. `false` and
   * `Infinity` mean no limit. 0 is refused, because it could as well mean "queue nothing".
   */
  limit?: Limit;
  /** What a message past the limit does. Default `'close'`. */
  onLimit?: Optional<'close' | 'drop'>;
  /**
   * The server pings a busy subscriber to learn how far it has read. If the answer is this many
   * milliseconds late, its publishes wait and conflate until it catches up. Off by default.
   */
  maxLag?: Limit;
}

/** Finds a peer that has gone, and keeps a quiet connection open through proxies. */
export interface HeartbeatOptions {
  /** How many milliseconds a peer may be quiet before it is pinged. Off turns the heartbeat off. */
  interval: number | false;
  /** How long it then has to show life. Default `interval`. When off, no peer is dropped. */
  timeout?: Limit;
  /** Sent in place of a ping frame. */
  message?: Optional<MessageData>;
  /** Sends at every interval, even while the peer is sending. Default `false`. */
  always?: Feature<boolean>;
}

/** What one connection may receive in a second. Past it, the connection closes with 1008. */
export interface RateLimitOptions {
  /** Messages, empty fragments inside them, pings, and pongs that answer nothing. Off by default. */
  messages?: Limit;
  /** Their payload bytes, after inflating. Off by default. */
  bytes?: Limit;
}

/** The options that servers, clients and `wrap` share. */
export interface FeatureOptions extends LogOptions {
  /** Bounds what is queued for a slow peer. `false` lifts the default limit on publishes. */
  backpressure?: Feature<BackpressureOptions>;
  /** Pings a quiet peer, and drops it with `WS_ERR_HEARTBEAT_TIMEOUT`. Off by default. */
  heartbeat?: Feature<HeartbeatOptions>;
  /** The most milliseconds with nothing read, before `WS_ERR_IDLE_TIMEOUT`. Off by default. */
  idleTimeout?: Limit;
  /**
   * The most milliseconds that queued bytes may make no progress, before `WS_ERR_WRITE_TIMEOUT`.
   * Off by default.
   */
  writeTimeout?: Limit;
  /** Closes a peer that sends too fast, with `WS_ERR_RATE_LIMIT`. Off by default. */
  rateLimit?: Feature<RateLimitOptions>;
  /** A message is a view of a reused buffer, valid only until its listener returns. */
  borrowPayloads?: Feature<boolean>;
}

export interface Backpressure {
  mark: number;
  publishLimit: number;
  sendLimit: number;
  drops: boolean;
  maxLag: number | undefined;
}

export interface Heartbeat {
  interval: number;
  /** `Infinity` when a peer that does not answer may stay. */
  timeout: number;
  message: Payload | undefined;
  always: boolean;
}

/** A rate that is not limited is `Infinity`. */
export interface RateLimit {
  messages: number;
  bytes: number;
}

export interface Timeouts {
  heartbeat: Heartbeat | undefined;
  idle: number | undefined;
  write: number | undefined;
}

export interface Features {
  backpressure: Backpressure;
  timeouts: Timeouts | undefined;
  rateLimit: RateLimit | undefined;
  borrowPayloads: boolean;
  log: Log | undefined;
  /** Read here, as reading the environment is too slow to do for each connection of a server. */
  forcesStream: boolean;
  /** Only a server has one. */
  flushInterval?: number | undefined;
}

export function readFeatures(options: FeatureOptions): Features {
  const heartbeat = readHeartbeat(options.heartbeat);
  const idle = timeFeatureOption('idleTimeout', options.idleTimeout);
  const write = timeFeatureOption('writeTimeout', options.writeTimeout);
  return {
    backpressure: readBackpressure(options.backpressure),
    timeouts: (heartbeat ?? idle ?? write) === undefined ? undefined : { heartbeat, idle, write },
    rateLimit: readRateLimit(options.rateLimit),
    borrowPayloads: booleanOption('borrowPayloads', options.borrowPayloads),
    log: Log.from(options),
    forcesStream: process.env.MILLRACE_TRANSPORT === 'stream',
  };
}

function readBackpressure(setting: Feature<BackpressureOptions>): Backpressure {
  const given: BackpressureOptions = isOff(setting)
    ? { limit: false }
    : (groupOption('backpressure', setting, ['highWaterMark', 'limit', 'onLimit', 'maxLag']) ?? {});
  const limit = given.limit === false ? Infinity : countOption('backpressure.limit', given.limit);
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
    maxLag: timeFeatureOption('backpressure.maxLag', given.maxLag),
  };
}

function readHeartbeat(setting: Feature<HeartbeatOptions>): Heartbeat | undefined {
  const given = groupOption('heartbeat', setting, ['interval', 'timeout', 'message', 'always']);
  if (given === undefined) return undefined;
  const interval = timeLimitOption('heartbeat.interval', given.interval);
  const timeout = timeLimitOption('heartbeat.timeout', given.timeout);
  const message = option('heartbeat.message', given.message, 'a string or bytes', isMessageData);
  const always = booleanOption('heartbeat.always', given.always);
  // There is no default to fall back on, and a heartbeat that is silently absent finds no dead peer.
  if (interval === undefined) throw invalidOption('heartbeat.interval', 'set');
  if (interval === Infinity) return undefined;
  return {
    interval,
    timeout: timeout ?? interval,
    message: message === undefined ? undefined : snapshot(toPayload(message)),
    always,
  };
}

function readRateLimit(setting: Feature<RateLimitOptions>): RateLimit | undefined {
  const given = groupOption('rateLimit', setting, ['messages', 'bytes']);
  const messages = countLimitOption('rateLimit.messages', given?.messages) ?? Infinity;
  const bytes = countLimitOption('rateLimit.bytes', given?.bytes) ?? Infinity;
  return messages === Infinity && bytes === Infinity ? undefined : { messages, bytes };
}

export const DEFAULT_FEATURES: Features = readFeatures({});
