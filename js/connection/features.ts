// The options that servers and clients share and `ws` does not have.

import {
  booleanOption,
  countLimitOption,
  countOption,
  delayOption,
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
  stableBytes,
  toBytes,
  toPayload,
} from '../core/payload.js';
import { Log, type LogOptions } from './log.js';

/** What happens when a peer reads more slowly than this end sends. */
export interface BackpressureOptions {
  /**
   * Above this many queued bytes, publishes may conflate, and `drain` is emitted once the queue has
   * emptied. The default is 64 KiB.
   */
  highWaterMark?: Optional<number>;
  /**
   * The most bytes that may be queued. By default it is 16 MiB for publishes, and `send` has no
   * limit. `false` and `Infinity` mean no limit, and 0 throws.
   */
  limit?: Limit;
  /**
   * Whether a message past the limit closes the connection or is dropped. The default is `'close'`.
   */
  onLimit?: Optional<'close' | 'drop'>;
  /**
   * The server pings a busy subscriber to learn how far it has read. If the answer takes this many
   * milliseconds longer than the connection's least round trip, its publishes wait and conflate
   * until it catches up. It is off by default.
   */
  maxLag?: Limit;
}

/** Finds a peer that has gone, and keeps a quiet connection open through proxies. */
export interface HeartbeatOptions {
  /**
   * How many milliseconds a peer may be quiet before it is pinged. `false`, 0 and `Infinity` turn
   * the heartbeat off.
   */
  interval: number | false;
  /**
   * How many milliseconds the peer then has to show life. The default is `interval`. When this is
   * off, no peer is dropped.
   */
  timeout?: Limit;
  /** A message to send in place of a ping frame. */
  message?: Optional<MessageData>;
  /**
   * The peer's answer to `message`: a string, bytes, or a test of each message of up to 64 KiB. An
   * answer sets `roundTripTime`, and is not delivered.
   */
  reply?: Optional<MessageData | ((data: Buffer, isBinary: boolean) => boolean)>;
  /** Sends at every interval, even while the peer is sending. The default is `false`. */
  always?: Feature<boolean>;
}

/** What one connection may receive in a second. Past it, the connection closes with 1008. */
export interface RateLimitOptions {
  /**
   * The most messages in a second. Empty fragments inside a message, pings, and pongs that answer
   * nothing count too. It is off by default.
   */
  messages?: Limit;
  /** The most payload bytes in a second, counted after inflating. It is off by default. */
  bytes?: Limit;
}

/** The options that servers, clients and `wrap` share. */
export interface FeatureOptions extends LogOptions {
  /** Bounds what is queued for a slow peer. `false` lifts the default limit on publishes. */
  backpressure?: Feature<BackpressureOptions>;
  /**
   * Pings a quiet peer, and drops one that stays quiet with `WS_ERR_HEARTBEAT_TIMEOUT`. It is off
   * by default.
   */
  heartbeat?: Feature<HeartbeatOptions>;
  /**
   * Drops the connection with `WS_ERR_IDLE_TIMEOUT` if nothing is read for this many milliseconds.
   * It is off by default.
   */
  idleTimeout?: Limit;
  /**
   * Drops the connection with `WS_ERR_MESSAGE_TIMEOUT` if no message comes for this many
   * milliseconds. Pings, pongs and heartbeat replies do not count. It is off by default.
   */
  messageTimeout?: Limit;
  /**
   * Drops the connection with `WS_ERR_WRITE_TIMEOUT` if queued bytes make no progress for this many
   * milliseconds. It is off by default.
   */
  writeTimeout?: Limit;
  /** Closes a peer that sends too fast, with `WS_ERR_RATE_LIMIT`. It is off by default. */
  rateLimit?: Feature<RateLimitOptions>;
  /**
   * Saves a copy by giving listeners each message as a view of a reused buffer, which is valid only
   * until the listener returns. The default is `false`.
   */
  borrowPayloads?: Feature<boolean>;
}

/** The options that only clients have. */
export interface ClientFeatureOptions extends FeatureOptions {
  /**
   * Keeps under a server's rate limit. Messages wait in order and count in `bufferedAmount`, and
   * pongs and heartbeats go first. It is off by default.
   */
  sendRate?: Feature<{
    /** The most messages, pings and pongs in any stretch of `interval`. */
    messages: number;
    /** The length of that stretch in milliseconds. */
    interval: number;
  }>;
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
  reply: Reply | undefined;
  always: boolean;
}

export interface Reply {
  /** A longer message is not tested. */
  maxLength: number;
  matches(data: Buffer, isBinary: boolean): boolean;
}

export interface SendRate {
  messages: number;
  interval: number;
}

/** A rate that is not limited is `Infinity`. */
export interface RateLimit {
  messages: number;
  bytes: number;
}

export interface Timeouts {
  heartbeat: Heartbeat | undefined;
  idle: number | undefined;
  message: number | undefined;
  write: number | undefined;
}

export interface Features {
  backpressure: Backpressure;
  timeouts: Timeouts | undefined;
  rateLimit: RateLimit | undefined;
  sendRate: SendRate | undefined;
  borrowPayloads: boolean;
  log: Log | undefined;
  /** Read here, as reading the environment is too slow to do for each connection of a server. */
  forcesStream: boolean;
  /** Only servers have a flush interval, because only they publish. */
  flushInterval?: number | undefined;
}

export function readFeatures(options: ClientFeatureOptions): Features {
  const heartbeat = readHeartbeat(options.heartbeat);
  const idle = timeFeatureOption('idleTimeout', options.idleTimeout);
  const message = timeFeatureOption('messageTimeout', options.messageTimeout);
  const write = timeFeatureOption('writeTimeout', options.writeTimeout);
  return {
    backpressure: readBackpressure(options.backpressure),
    timeouts:
      (heartbeat ?? idle ?? message ?? write) === undefined
        ? undefined
        : { heartbeat, idle, message, write },
    rateLimit: readRateLimit(options.rateLimit),
    sendRate: readSendRate(options.sendRate),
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
  const given = groupOption('heartbeat', setting, [
    'interval',
    'timeout',
    'message',
    'reply',
    'always',
  ]);
  if (given === undefined) return undefined;
  const interval = timeLimitOption('heartbeat.interval', given.interval);
  const timeout = timeLimitOption('heartbeat.timeout', given.timeout);
  const message = option('heartbeat.message', given.message, 'a string or bytes', isMessageData);
  const reply = readReply(given.reply);
  if (reply && message === undefined) throw invalidOption('heartbeat.message', 'set for a reply');
  const always = booleanOption('heartbeat.always', given.always);
  // There is no default to fall back on, and a heartbeat that is silently absent finds no dead peer.
  if (interval === undefined) throw invalidOption('heartbeat.interval', 'set');
  if (interval === Infinity) return undefined;
  return {
    interval,
    timeout: timeout ?? interval,
    message: message === undefined ? undefined : stableBytes(toPayload(message)),
    reply,
    always,
  };
}

function readReply(setting: HeartbeatOptions['reply']): Reply | undefined {
  if (typeof setting === 'function') {
    return { maxLength: 64 * 1024, matches: (data, isBinary) => setting(data, isBinary) };
  }
  const given = option('heartbeat.reply', setting, 'a string, bytes or a function', isMessageData);
  if (given === undefined) return undefined;
  const bytes = Buffer.from(toBytes(toPayload(given)));
  return { maxLength: bytes.length, matches: (data) => bytes.equals(data) };
}

function readSendRate(setting: ClientFeatureOptions['sendRate']): SendRate | undefined {
  const given = groupOption('sendRate', setting, ['messages', 'interval']);
  if (given === undefined) return undefined;
  const messages = countLimitOption('sendRate.messages', given.messages);
  const interval = delayOption('sendRate.interval', given.interval);
  if (messages === undefined) throw invalidOption('sendRate.messages', 'set');
  if (interval === undefined) throw invalidOption('sendRate.interval', 'set');
  return messages === Infinity ? undefined : { messages, interval };
}

function readRateLimit(setting: Feature<RateLimitOptions>): RateLimit | undefined {
  const given = groupOption('rateLimit', setting, ['messages', 'bytes']);
  const messages = countLimitOption('rateLimit.messages', given?.messages) ?? Infinity;
  const bytes = countLimitOption('rateLimit.bytes', given?.bytes) ?? Infinity;
  return messages === Infinity && bytes === Infinity ? undefined : { messages, bytes };
}

export const DEFAULT_FEATURES: Features = readFeatures({});
