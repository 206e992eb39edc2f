// The addon's functions and constants, as types. `crates/binding` has the other side.

import { markAsUntransferable } from 'node:worker_threads';
import { loadAddon } from './load.js';
import type { Channel, TlsFunctions } from './tls.js';

/** The native half of a connection. Once it has been released, its id reaches nothing. */
export type Session = number & { readonly kind: 'session' };
/** The native half of a topic. It lasts until its last member has left. */
export type Audience = number & { readonly kind: 'audience' };
/** `SENDS` or `PUBLISHES`. */
export type Lane = number & { readonly kind: 'lane' };
/** A system error's number, negated as in libuv. */
export type Errno = number & { readonly kind: 'errno' };

/** Whether so much is staged that it should be flushed now. */
export type IsFull = boolean;

/** True for all, or else how many bytes the kernel took. With nothing, only Node can go on. */
export type Written = true | number | undefined;

/** What the addon holds. */
export interface Census {
  sessions: number;
  audiences: number;
  /** One for each socket with the TLS of the addon. */
  channels: number;
  /** Staged bytes, plus one for each run of shared frames. */
  staged: number;
  /** How many threads share a large flush, the calling thread included. */
  writeThreads: number;
  /** Whether a ring is open. One opens when several sockets are first ready together. */
  usesIoUring: boolean;
}

/** The bytes that were written to a TCP socket, by how far they have got. */
export interface TcpProgress {
  /** All that the peer's kernel has ever confirmed. */
  acknowledged: number;
  /** Those that it has not confirmed yet, whether or not they have been sent. */
  unacknowledged: number;
  /** The part of `unacknowledged` that has not left this machine. */
  unsent: number;
}

/** No function calls back into JavaScript. Times are milliseconds on the scheduler's clock. */
interface Engine extends TlsFunctions {
  constants(): Record<string, number>;
  census(): Census;
  /**
   * The bytes that the whole process has from `malloc`, and that `malloc` has from the system. Both
   * are 0 unless the C library is glibc 2.33 or later. It walks the heap, so it is slow.
   */
  mallocUsage(): { used: number; held: number };
  /** Sets how many threads share a large flush, this one included. */
  setWriteThreads(count: number): void;
  /** Tells V8 that its objects hold this many more native bytes, or fewer if it is negative. */
  reportMemory(change: number): void;
  /** Returns the SHA-1 digest of `text` in base64. */
  sha1(text: string): string;

  /**
   * A direction is 0 for no compression, or its window bits plus `CONTEXT_TAKEOVER`. A session that
   * is `reused` keeps its socket.
   */
  open(
    flags: number,
    receiving: number,
    receivingDictionary: Uint8Array,
    sending: number,
    sendingDictionary: Uint8Array,
    level: number,
    threshold: number,
    reused: Session | typeof NONE,
  ): Session;
  limit(
    session: Session,
    payload: number,
    fragments: number,
    chunks: number,
    countsOnlyTinyFragments: boolean,
    countsOnlyTinyChunks: boolean,
  ): void;
  /** Lets flushes serve the session, and write to `descriptor` unless that is `NONE`. */
  attach(session: Session, descriptor: number, flushInterval: number): void;
  /** Puts TLS between the session and its descriptor. The other functions still deal in plaintext. */
  secure(session: Session, channel: Channel): void;
  /** Withdraws the descriptor, from writes and from the poller. */
  detach(session: Session): void;
  release(session: Session): void;
  /** See `counters.ts`. */
  counters(session: Session, target: Float64Array): void;

  /** See `inbox.ts` for these two. */
  decode(session: Session, input: Uint8Array, inbox: Uint8Array): void;
  decodeUnread(session: Session, inbox: Uint8Array): void;
  /**
   * Returns whether the poller now reads the session's descriptor. When a socket is ready,
   * `onReady` is called for as long as it returns true, with ticks and microtasks in between.
   */
  watch(session: Session, onReady: () => boolean): boolean;
  unwatch(session: Session): void;
  /** See `round.ts`. */
  readRound(target: Int32Array): number;
  /** Takes what the poller read for the session in this round, unless it has been decoded. */
  takeUnread(session: Session): Buffer | undefined;

  sendBytes(session: Session, payload: Uint8Array, flags: number, key: number): IsFull;
  sendText(session: Session, payload: string, flags: number, key: number): IsFull;
  sendRaw(session: Session, bytes: Uint8Array): IsFull;
  /** Stages the header for `wireLength` bytes that stand for `length`. The caller writes those. */
  sendHeader(
    session: Session,
    flags: number,
    length: number,
    wireLength: number,
    key: number,
  ): IsFull;
  deflatePart(session: Session, part: Uint8Array, endsMessage: boolean): Buffer;
  /**
   * Stops the session from referring to what it has compressed so far. Call it when the peer's
   * window may no longer match the session's.
   */
  forgetWindow(session: Session): void;
  randomKey(): number;
  /** The target may be the source itself. */
  mask(source: Uint8Array, target: Uint8Array, key: number, offset: number): void;

  /** Says whether a write to the descriptor would keep the order of the session's bytes. */
  setWritable(session: Session, isWritable: boolean): void;
  /**
   * Writes for the next few sessions of a lane, and returns whether it has more. With a `now` of
   * `Infinity`, every flush interval counts as ended.
   */
  flush(lane: Lane, now: number): boolean;
  /** A session that a flush has left with bytes for `take`, or for which `take` will throw. */
  nextRefused(): Session | undefined;
  /** When the first flush interval ends that publishes are waiting for. */
  nextDue(): number | undefined;
  /** Writes what the kernel takes of the staged bytes, and returns any rest. */
  take(session: Session): Buffer | undefined;
  /** See `take.ts`. */
  takeInto(session: Session, pool: Uint8Array, offset: number): Buffer | number | undefined;
  /** Why the last write failed, if the kernel will not say so a second time. */
  writeError(session: Session): Errno | undefined;

  /** Writes past whatever is staged. With a channel, its own bytes for the peer go first. */
  write(session: Session, channel: Channel | typeof NONE, bytes: Uint8Array): Written;
  /** Ends the output, after the `close_notify` of any channel. Repeat it until it returns true. */
  endOutput(session: Session, channel: Channel | typeof NONE): Written;
  /** Returns whether the poller now reports when the kernel takes the session's bytes again. */
  awaitSpace(session: Session, awaits: boolean): boolean;

  /** Returns nothing unless this is a TCP socket on Linux. */
  tcpProgress(descriptor: number): TcpProgress | undefined;
  /** Makes the kernel refuse writes while it holds `bytes` unsent. Returns whether it agreed. */
  limitUnsent(descriptor: number, bytes: number): boolean;
  /** Has the last bytes that are written share a packet with the end of the stream. */
  expectEnd(descriptor: number): void;

  createAudience(): Audience;
  join(audience: Audience, session: Session): void;
  leave(audience: Audience, session: Session): void;
  /** Publishes pass over a session while it is diverted. */
  setDiverted(session: Session, isDiverted: boolean): void;
  publishBytes(audience: Audience, payload: Uint8Array, flags: number, except: Except): IsFull;
  publishText(audience: Audience, payload: string, flags: number, except: Except): IsFull;
  /** Notes a compressed publish that goes through the subscribers' queues instead. */
  skipPublish(audience: Audience): void;
}

type Except = Session | typeof NONE;

interface Addon {
  createEngine(mayUseIoUring: boolean): Engine;
  /** Has Node handle `error` now as an uncaught exception, which may end the process. */
  reportUncaught(error: unknown): void;
}

const addon = loadAddon() as Addon;
export const { reportUncaught } = addon;
/** Copied, because V8 keeps an object that N-API filled as a hash table, which slows each call. */
export const engine: Engine = { ...addon.createEngine(process.env.MILLRACE_IO_URING !== 'off') };

/** By their names in `crates/binding/src/constants.rs`, which gives their meanings. */
export const constants: Record<string, number> = engine.constants();

/** The longest payload that one call takes, in bytes or in UTF-16 code units. */
export const MAX_INLINE: number = constants.MAX_INLINE;

const SLOT_MASK = (1 << constants.SLOT_BITS) - 1;

/** A small number that no other session has at the same time, for use as an index. */
export function slotOf(session: Session): number {
  return session & SLOT_MASK;
}

/** The flags of `open`. */
export const { IS_SERVER, VALIDATE_UTF8, REQUIRE_GAIN, CONTEXT_TAKEOVER } = constants;

/** The low byte of a frame's flags is the frame's own first byte. */
export const { CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG, OPCODE, RSV1, FIN } = constants;
export const { COMPRESS, MASK, OWN_KEY, MAY_DEFER } = constants;

export const { SENDS, PUBLISHES } = constants as Record<string, Lane>;

/** Stands for no session, or for no descriptor. */
export const NONE = -1;

/** For the library's own use. An application is given an empty buffer that is its own. */
export const EMPTY: Buffer = Buffer.alloc(0);
markAsUntransferable(EMPTY.buffer);
