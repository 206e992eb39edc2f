import { engine, type Session } from './engine.js';

/** Node serves buffers under this length from its pool. */
const SHORT = 4096;
const memory = new ArrayBuffer(SHORT - 1);
const room = new Uint8Array(memory);

/**
 * Like `engine.take`, but short bytes come in Node's buffer pool, since a buffer with memory of its
 * own costs more than writing them does. Each such buffer keeps the whole pool alive.
 */
export function takePooled(session: Session): Buffer | undefined {
  const rest = engine.takeInto(session, room);
  if (typeof rest !== 'number') return rest;
  const bytes = Buffer.allocUnsafe(rest);
  bytes.set(new Uint8Array(memory, 0, rest));
  return bytes;
}
