// Opening and releasing the native half of a connection.

import {
  CONTEXT_TAKEOVER,
  EMPTY,
  engine,
  IS_SERVER,
  NONE,
  REQUIRE_GAIN,
  type Session,
  VALIDATE_UTF8,
} from '../native/engine.js';
import { isDefaultLimit, type ReceiveOptions } from './receive-options.js';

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

function pack(direction: Direction | undefined): number {
  if (direction === undefined) return 0;
  return direction.windowBits | (direction.contextTakeover ? CONTEXT_TAKEOVER : 0);
}

/** The caller releases the session. */
export function openSession(
  isServer: boolean,
  compression: Compression | undefined,
  options: ReceiveOptions,
  reused?: Session,
): Session {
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
    reused ?? NONE,
  );
  setLimits(session, options);
  return session;
}

export function setLimits(session: Session, options: ReceiveOptions): void {
  const limit = (value: unknown): number => (Number(value) >= 1 ? Number(value) : Infinity);
  engine.limit(
    session,
    limit(options.maxPayload),
    limit(options.maxFragments),
    limit(options.maxBufferedChunks),
    isDefaultLimit(options, 'maxFragments'),
    isDefaultLimit(options, 'maxBufferedChunks'),
  );
}

/** About the most native memory that a session holds, without compression and with it. */
const PLAIN_BYTES = 512;
const COMPRESSING_BYTES = 80 * 1024;

interface Owned {
  session: Session;
  bytes: number;
}

function release({ session, bytes }: Owned): void {
  engine.release(session);
  engine.reportMemory(-bytes);
}

const abandoned = new FinalizationRegistry(release);

/**
 * Releases `session` when `owner` is collected, or when the returned function is called. V8 is told
 * of its memory, because an owner is so small that it would otherwise be collected very late.
 */
export function releaseWith(
  owner: object,
  session: Session,
  compression: Compression | undefined,
): () => void {
  const owned = { session, bytes: compression === undefined ? PLAIN_BYTES : COMPRESSING_BYTES };
  abandoned.register(owner, owned, owned);
  engine.reportMemory(owned.bytes);
  return () => {
    if (abandoned.unregister(owned) as unknown) release(owned);
  };
}
