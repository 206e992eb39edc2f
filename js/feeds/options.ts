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
  /** The most messages for each topic. The default is 1,000. */
  messages?: Limit;
  /** The most bytes for all topics, retained messages included. The default is 64 MiB. */
  bytes?: Limit;
  /** How long a message is kept, in milliseconds. The default is 60 seconds. */
  age?: Limit;
}

/** The whole state of a topic, as one message. */
export interface Snapshot {
  /** What the subscriber is sent. */
  data: MessageData;
  /**
   * The `seq` of the newest publish that the snapshot includes. Without it, every publish from
   * before the snapshot function was called counts as included.
   */
  seq?: Optional<Seq>;
  /** Whether the message is sent as binary. By default a string is text, and bytes are binary. */
  binary?: Optional<boolean>;
  /**
   * Whether to compress the message for subscribers that negotiated compression. The default is
   * `true`.
   */
  compress?: Optional<boolean>;
}

/** Makes a topic's snapshot. Subscribers that wait on one topic and one function share a call. */
export type SnapshotFunction = (topic: string) => Snapshot | PromiseLike<Snapshot>;

/** Where a subscription starts. */
export interface SubscribeOptions {
  /** The last `seq` that the client has. If history is unbroken from there, the rest is replayed. */
  after?: Optional<Seq>;
  /**
   * Makes the snapshot that is sent first, unless the subscriber resumes, and again after any gap
   * or dropped message. `true` sends the topic's retained messages.
   */
  snapshot?: Feature<SnapshotFunction | true>;
}

/** How a subscription started. */
export interface SubscribeResult {
  /** Whether everything later than `after` was replayed, so that no snapshot was needed. */
  resumed: boolean;
}

/** A publish, as `follow` reports it. */
export interface FollowedMessage {
  /** The listener's own copy of the payload. */
  data: Buffer;
  /** Whether subscribers get it as a binary message. */
  isBinary: boolean;
  /** The `seq` that the message was published with, if it had one. */
  seq: Seq | undefined;
}

/** Is called for each publish of a followed topic, from this process or another. */
export type FollowListener = (message: FollowedMessage) => void;

/** Why a topic has a gap, with the numbers that are known. */
export interface Gap {
  /**
   * Names the cause, such as `'skipped'` when a message's `previous` did not come within
   * `reorderTimeout`. The manual's page on feeds explains each.
   */
  reason:
    | 'skipped'
    | 'overflow'
    | 'resync'
    | 'restart'
    | 'lost'
    | 'takeover'
    | 'silence'
    | 'outage'
    | 'failed';
  /** The topic's newest `seq` before the gap. */
  last?: Seq | undefined;
  /** The `seq` of the newest message that is missing. */
  previous?: Seq | undefined;
  /** The `seq` of the message that showed the gap. */
  seq?: Seq | undefined;
}

export interface FeedPolicy {
  history: HistoryLimits;
  /** Absent when early messages do not wait. */
  reorderTimeout: number | undefined;
}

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
