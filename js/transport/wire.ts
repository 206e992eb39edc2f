// What a transport needs of the thing that carries its bytes: a `Duplex`, or a bare TCP handle.

import type { Duplex } from 'node:stream';
import type { Counters } from '../native/counters.js';
import type { Session } from '../native/engine.js';
import type { SystemHandle } from './handle.js';

export type WriteCallback = (error?: Error | null) => void;

/** Takes a connection's input. */
export interface Reader {
  /** Bytes that came now would be handled at once. */
  readonly isIdle: boolean;
  receive(chunk: Uint8Array): void;
  /** Handles bytes that are overwritten afterwards, or returns false if they would have to wait. */
  receiveLent(chunk: Uint8Array): boolean;
  /** Handles the bytes that the poller has read for the session. */
  receiveUnread(): void;
  /** Some bytes have been lost. */
  fail(thrown: unknown): void;
}

/** Nothing follows `onClose`. */
export interface WireOwner {
  readonly session: Session;
  readonly reader: Reader;
  /** These outlast the session. */
  readonly counters: Counters;
  /** The session has been released. */
  readonly isClosed: boolean;
  /** Hands what is staged to the wire. */
  flush(): void;
  /** Something is about to be written, corked or ended past the owner, and must come last. */
  onUse(): void;
  onEnd(): void;
  onError(error: Error): void;
  onClose(): void;
  /** Bytes have been lost beneath the owner. */
  onFailure(error: Error): void;
}

/** Each member behaves as its namesake on a `net.Socket` does. */
export interface Wire {
  /** For the application alone. Using it may turn a bare handle into a real socket. */
  readonly socket: Duplex;
  /** It is absent once closed, when its descriptor may be another's. */
  readonly systemHandle: SystemHandle | undefined;
  /** The addon may write to the descriptor. */
  readonly isDirect: boolean;
  readonly writable: boolean;
  readonly writableLength: number;
  readonly writableEnded: boolean;
  readonly isCorked: boolean;
  readonly isPaused: boolean;
  readonly destroyed: boolean;
  /** The bytes are not copied. The addon writes no more until `allowDirectWrites`. */
  write(bytes: Uint8Array, callback: WriteCallback): void;
  /** Lets the addon write again, if nothing is queued. */
  allowDirectWrites(): void;
  cork(): void;
  uncork(): void;
  pause(): void;
  resume(): void;
  end(): void;
  destroy(): void;
  /** Keeps what the kernel holds for `takeLeftovers`. The wire must be destroyed next. */
  salvage(): void;
  /** Once it has closed: the bytes that had arrived, and that the reader was not given. */
  takeLeftovers(): Uint8Array[];
  /** Comes before the session is released. */
  release?(): void;
}
