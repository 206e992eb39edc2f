// What an application gives to feeds and gets from them, and the checks of it.

import { invalidArgument } from '../core/errors.js';
import {
  countLimitOption,
  type Feature,
  groupOption,
  isOff,
  type Limit,
  type Optional,
  timeLimitOption,
} from '../core/options.js';
import type { MessageData } from '../core/payload.js';
import { checkSeq, type Seq } from '../topics/seq.js';

/** How much of its numbered publishes a server keeps, for subscribers that resume. */
export interface HistoryOptions {
  /** The most messages for each topic. Default 1,000. */
  messages?: Limit;
  /** The most bytes for all topics, retained messages included. Default 64 MiB. */
  bytes?: Limit;
  /** How long a message is kept, in milliseconds. Default 60 seconds. */
  age?: Limit;
}

/** The whole state of a topic, as one message. */
export interface Snapshot {
  /** What the subscriber is sent. */
  data: MessageData;
  /** The newest publish that it includes. Without it, all before the call count as included. */
  seq?: Optional<Seq>;
  /** Default: `false` for a string, else `true`. */
  binary?: Optional<boolean>;
  /** Default `true`. It applies to the subscribers that negotiated compression. */
  compress?: Optional<boolean>;
}

/** Makes a topic's snapshot. Subscribers that wait on one topic and one function share a call. */
export type SnapshotFunction = (topic: string) => Snapshot | PromiseLike<Snapshot>;

/** Where a subscription starts. */
export interface SubscribeOptions {
  /** The last `seq` that the client has. If history is unbroken from there, the rest is replayed. */
  after?: Optional<Seq>;
  /**
   * Sent first unless the subscriber resumes, and again after any gap or dropped message. `true`
   * sends the topic's retained messages.
   */
  snapshot?: Feature<SnapshotFunction | true>;
}

/** How a subscription started. */
export interface SubscribeResult {
  /** All that came after `after` was replayed, so no snapshot was needed. */
  resumed: boolean;
}

/** A publish, as `follow` reports it. */
export interface FollowedMessage {
  /** The listener's own copy of the payload. */
  data: Buffer;
  /** Whether subscribers get it as a binary message. */
  isBinary: boolean;
  /** Absent if it was published without one. */
  seq: Seq | undefined;
}

/** Hears each publish of a topic, from this process or another. */
export type FollowListener = (message: FollowedMessage) => void;

export interface HistoryLimits {
  /** 0 when only retained messages are kept. */
  messages: number;
  bytes: number;
  age: number;
}

export interface Start {
  after: Seq | undefined;
  snapshot: SnapshotFunction | true | undefined;
}

export function readHistory(setting: Feature<HistoryOptions | true>): HistoryLimits {
  const given =
    setting === true ? {} : groupOption('history', setting, ['messages', 'bytes', 'age']);
  return {
    messages: given ? (countLimitOption('history.messages', given.messages) ?? 1000) : 0,
    bytes: countLimitOption('history.bytes', given?.bytes) ?? 64 * 1024 * 1024,
    age: timeLimitOption('history.age', given?.age) ?? 60_000,
  };
}

export function readStart(options: SubscribeOptions): Start {
  // A misspelt option would silently give up the guarantee.
  const unknown = Object.keys(options).find((key) => key !== 'after' && key !== 'snapshot');
  if (unknown !== undefined) throw invalidArgument(`"${unknown}" is no option of subscribe`);
  const snapshot = isOff(options.snapshot) ? undefined : (options.snapshot ?? undefined);
  if (snapshot !== undefined && snapshot !== true && typeof snapshot !== 'function') {
    throw invalidArgument('"snapshot" must be a function or true');
  }
  return { after: checkSeq('after', options.after), snapshot };
}
