// Opening and reading the native half of a connection.

import {
  CONTEXT_TAKEOVER,
  EMPTY,
  engine,
  IS_SERVER,
  REQUIRE_GAIN,
  VALIDATE_UTF8,
} from '../native/engine.js';

/** One direction of a compressed connection. */
export interface Direction {
  windowBits: number;
  contextTakeover: boolean;
  dictionary: Uint8Array;
}

export interface Compression {
  receiving: Direction;
  sending: Direction;
  level: number;
  /** Without context takeover, a shorter message goes out plain. */
  threshold: number;
  requireGain: boolean;
}

/** For each limit, 0 means none. */
export interface ReceiveOptions {
  /** The longest message, before and after inflating. Default 100 MiB. */
  maxPayload?: number | undefined;
  /** The most frames in a message. Default 16,384. */
  maxFragments?: number | undefined;
  /** The most reads that one frame may be spread over. Default 262,144. */
  maxBufferedChunks?: number | undefined;
  skipUTF8Validation?: boolean | undefined;
}

export const DEFAULT_RECEIVE_OPTIONS = {
  maxPayload: 100 * 1024 * 1024,
  maxFragments: 16 * 1024,
  maxBufferedChunks: 256 * 1024,
  skipUTF8Validation: false,
} as const;

/** Data messages in one direction. Control frames and frame headers are left out. */
export interface Traffic {
  messages: number;
  /** Payload bytes before compression. */
  bytes: number;
  /** Payload bytes after compression; the same as `bytes` for a plain message. */
  wireBytes: number;
}

export interface Counters {
  sent: Traffic;
  received: Traffic;
  /** Bytes that the addon moved past Node's socket. */
  directlyWritten: number;
  directlyRead: number;
}

function pack(direction: Direction | undefined): number {
  if (direction === undefined) return 0;
  return direction.windowBits | (direction.contextTakeover ? CONTEXT_TAKEOVER : 0);
}

/** The caller releases the session. */
export function openSession(
  isServer: boolean,
  compression: Compression | undefined,
  options: ReceiveOptions,
): number {
  const session = engine.open(
    (isServer ? IS_SERVER : 0) |
      (options.skipUTF8Validation ? 0 : VALIDATE_UTF8) |
      (compression?.requireGain ? REQUIRE_GAIN : 0),
    pack(compression?.receiving),
    compression?.receiving.dictionary ?? EMPTY,
    pack(compression?.sending),
    compression?.sending.dictionary ?? EMPTY,
    compression?.level ?? 0,
    compression?.threshold ?? 0,
  );
  setLimits(session, options);
  return session;
}

export function setLimits(session: number, options: ReceiveOptions): void {
  const limit = (value: number | undefined): number =>
    Number(value) >= 1 ? Number(value) : Infinity;
  const { maxPayload, maxFragments, maxBufferedChunks } = options;
  engine.limit(session, limit(maxPayload), limit(maxFragments), limit(maxBufferedChunks));
}

const abandoned = new FinalizationRegistry<number>((session) => engine.release(session));

/** Releases `session` when `owner` is collected, or when the returned function is called. */
export function releaseWith(owner: object, session: number): () => void {
  const token = {};
  abandoned.register(owner, session, token);
  return () => {
    if (abandoned.unregister(token) as unknown) engine.release(session);
  };
}

const words = new Float64Array(8);

/** All zeros without a session. */
export function readCounters(session: number | undefined): Counters {
  if (session === undefined) words.fill(0);
  else engine.counters(session, words);
  return {
    sent: { messages: words[0], bytes: words[1], wireBytes: words[2] },
    received: { messages: words[3], bytes: words[4], wireBytes: words[5] },
    directlyWritten: words[6],
    directlyRead: words[7],
  };
}
