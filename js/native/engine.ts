import { loadAddon } from './load.js';

/**
 * The addon's functions. A session is the native half of a connection and an audience that of a
 * topic; both are numbers that are reused once released. No function calls back into JavaScript.
 */
interface Engine {
  /** A direction is 0, or its window bits plus `CONTEXT_TAKEOVER`. */
  open(
    flags: number,
    receiving: number,
    receivingDictionary: Uint8Array,
    sending: number,
    sendingDictionary: Uint8Array,
    level: number,
    threshold: number,
  ): number;
  limit(session: number, payload: number, fragments: number, chunks: number): void;
  /** Lets `flush` serve the session, and write to `descriptor` unless that is `NONE`. */
  attach(session: number, descriptor: number): void;
  /** Withdraws the descriptor, from writes and from the poller. */
  detach(session: number): void;
  release(session: number): void;
  counters(session: number, target: Float64Array): void;
  /** What is held, for tests that look for leaks. */
  census(): [sessions: number, audiences: number, stagedBytes: number];
  /** In base64. */
  sha1(text: string): string;

  /** Returns how many words of records are in the inbox. */
  decode(session: number, input: Uint8Array, inbox: Uint8Array): number;
  /** Returns false where there is no poller. */
  startPoller(onReady: () => void): boolean;
  /** Returns whether the poller now reads the session's descriptor. */
  watch(session: number, wanted: boolean): boolean;
  readReady(inbox: Uint8Array): number;

  /** These stage bytes. `true` means that so many are staged that they should go out now. */
  sendBytes(session: number, payload: Uint8Array, flags: number, key: number): true | undefined;
  sendText(session: number, payload: string, flags: number, key: number): true | undefined;
  sendRaw(session: number, bytes: Uint8Array): true | undefined;
  sendHeader(session: number, flags: number, length: number, wireLength: number, key: number): void;
  deflatePart(session: number, part: Uint8Array, endsMessage: boolean): Buffer;
  /** Call it when the peer's window changed, or did not, behind the session's back. */
  forgetWindow(session: number): void;
  randomKey(): number;
  /** The target may be the source itself. */
  mask(source: Uint8Array, target: Uint8Array, key: number, offset: number): void;
  setWritable(session: number, writable: boolean): void;
  /**
   * Writes for the next few sessions of a lane. Returns nothing once the lane is empty, -1 if there
   * are more, or a session whose bytes are left for `take`.
   */
  flush(lane: number): number | undefined;
  /** Writes what the kernel takes of the staged bytes, and returns the rest. */
  take(session: number): Buffer | undefined;

  /** An audience is released when its last member leaves. */
  createAudience(): number;
  join(audience: number, session: number): void;
  leave(audience: number, session: number): void;
  /** Publishes pass over a held session. */
  hold(session: number, held: boolean): void;
  publishBytes(
    audience: number,
    payload: Uint8Array,
    flags: number,
    except: number,
  ): true | undefined;
  publishText(audience: number, payload: string, flags: number, except: number): true | undefined;
}

const addon = loadAddon() as { createEngine(mayUseIoUring: boolean): Engine };
/** Copied, because V8 keeps an object that N-API filled as a hash table, which slows each call. */
export const engine: Engine = { ...addon.createEngine(process.env.MILLRACE_IO_URING !== 'off') };

export const EMPTY: Buffer = Buffer.alloc(0);
/** In place of a session or a descriptor. */
export const NONE = -1;
/** The longest payload that one call takes, in bytes or in UTF-16 code units. */
export const MAX_INLINE = 64 * 1024;

// Flags of `open`.
export const IS_SERVER = 1;
export const VALIDATE_UTF8 = 2;
export const REQUIRE_GAIN = 4;
export const CONTEXT_TAKEOVER = 16;

// Flags of a frame to send. The low byte is the frame's own first byte.
export const CONTINUATION = 0x0;
export const TEXT = 0x1;
export const BINARY = 0x2;
export const CLOSE = 0x8;
export const PING = 0x9;
export const PONG = 0xa;
export const OPCODE = 0x0f;
export const RSV1 = 0x40;
export const FIN = 0x80;
export const COMPRESS = 1 << 8;
export const MASK = 1 << 9;
/** Mask with the `key` argument and not with a random one. */
export const OWN_KEY = 1 << 10;
/** The work of compressing may be left to a later call, at the latest the flush. */
export const MAY_DEFER = 1 << 11;

// Lanes of `flush`.
export const SENDS = 0;
export const PUBLISHES = 1;
