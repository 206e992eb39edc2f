import { Blob } from 'node:buffer';
import { types } from 'node:util';
import { EMPTY, MAX_INLINE } from '../native/engine.js';
import { nextTick } from '../scheduler/clock.js';
import { codedError } from './errors.js';

/** What the addon sends. */
export type Payload = string | Uint8Array;

/** The content of a message: a string for text, or bytes in any form. */
export type MessageData = string | ArrayBufferView | ArrayBufferLike;

/** Everything that `send` takes: whatever `Buffer.from` does, a number as text, or a `Blob`. */
export type SendData =
  | MessageData
  | number
  | Blob
  // The `Blob` of browsers, which TypeScript's default `lib` puts in the place of Node's.
  | Pick<Blob, 'size' | 'arrayBuffer'>
  | readonly unknown[]
  | {
      /** Returns what is sent in place of the object. */
      valueOf(): MessageData | readonly number[];
    }
  | {
      /** Returns the string whose bytes are sent in place of the object. */
      [Symbol.toPrimitive](hint: string): string;
    };

export function isMessageData(data: unknown): data is MessageData {
  return typeof data === 'string' || ArrayBuffer.isView(data) || types.isAnyArrayBuffer(data);
}

/** Also accepts another realm's `Blob`, and look-alikes such as those of `fetch` libraries. */
function isBlob(data: unknown): data is Blob {
  if (data instanceof Blob) return true;
  const { arrayBuffer, [Symbol.toStringTag]: tag } = Object(data);
  return typeof arrayBuffer === 'function' && (tag === 'Blob' || tag === 'File');
}

export function toSendable(data: unknown): Payload | Blob {
  if (typeof data === 'string' || (data instanceof Uint8Array && data.length > 0)) return data;
  if (typeof data === 'number') return `${data}`;
  if (!data) return EMPTY;
  if (isMessageData(data)) return toPayload(data);
  return isBlob(data) ? data : Buffer.from(data as readonly number[]);
}

export function toPayload(data: MessageData): Payload {
  if (typeof data === 'string' || (data instanceof Uint8Array && data.length > 0)) return data;
  try {
    // Memory that was transferred or has shrunk reads as empty, and only these calls tell.
    if (!ArrayBuffer.isView(data)) return new Uint8Array(data, 0, data.byteLength);
    if (types.isTypedArray(data)) (data as Uint8Array).at(0);
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  } catch {
    throw detachedError();
  }
}

export function detachedError(): Error {
  return codedError('WS_ERR_DETACHED_BUFFER', 'The buffer is detached or out of bounds', TypeError);
}

/** Text that is encoded in parts must not be cut between the halves of a surrogate pair. */
export function endsInHalfACharacter(text: string): boolean {
  return (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;
}

export function isPayload(data: Payload | Blob): data is Payload {
  // Under a test runner's `vm` context, a `Buffer` is no instance of this realm's `Uint8Array`.
  return typeof data === 'string' || ArrayBuffer.isView(data);
}

export function byteLength(data: Payload | Blob): number {
  if (typeof data === 'string') return Buffer.byteLength(data);
  return isPayload(data) ? data.length : data.size;
}

export function toBytes(payload: Payload): Uint8Array {
  return typeof payload === 'string' ? Buffer.from(payload) : payload;
}

let last: { of: Payload; copy: Buffer } | undefined;

function forgetLast(): void {
  last = undefined;
}

/**
 * Bytes that nobody will change, to be written after `send` has returned. They keep nothing else
 * alive, as a view of Node's pool or a slice of a long string would. A loop that sends one large
 * payload to many connections shares one copy.
 */
export function stableBytes(payload: Payload): Uint8Array {
  if (payload.length <= MAX_INLINE) return copyAlone(payload);
  if (last === undefined) nextTick(forgetLast);
  if (last?.of !== payload || (typeof payload !== 'string' && !last.copy.equals(payload))) {
    last = { of: payload, copy: copyAlone(payload) };
  }
  return last.copy;
}

/** A copy that keeps no pool, packet or string alive. */
export function copyAlone(payload: Payload): Buffer {
  const copy = Buffer.allocUnsafeSlow(byteLength(payload));
  if (typeof payload === 'string') copy.write(payload);
  else copy.set(payload);
  return copy;
}
