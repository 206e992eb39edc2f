import { engine, type Session } from './engine.js';
import { BufferView } from './records.js';

/** As long as Node's own pool, since each buffer that is cut from it keeps all of it alive. */
const POOL = 8 * 1024;
/** A pool with less room than this is replaced. */
const LEAST_ROOM = 1024;

let memory: ArrayBufferLike = new ArrayBuffer(0);
let pool: Buffer = Buffer.from(memory);
let used = 0;

/**
 * Like `engine.take`, but short bytes are cut from a pool, since a buffer with memory of its own
 * costs more than writing them does.
 */
export function takePooled(session: Session): Buffer | undefined {
  if (pool.length - used < LEAST_ROOM) {
    pool = Buffer.allocUnsafeSlow(POOL);
    memory = pool.buffer;
    used = 0;
  }
  const rest = engine.takeInto(session, pool, used);
  if (typeof rest !== 'number') return rest;
  used += rest;
  return new BufferView(memory, used - rest, rest);
}
