import { engine, type Session } from './engine.js';
import { BufferView, Pool } from './pool.js';

/** A pool with less room than this is replaced. */
const LEAST_ROOM = 1024;

const pool = new Pool();

/** Like `engine.take`, but short bytes are cut from a pool. */
export function takePooled(session: Session): Buffer | undefined {
  const offset = pool.reserve(LEAST_ROOM);
  const rest = engine.takeInto(session, pool.bytes, offset);
  if (typeof rest !== 'number') return rest;
  pool.used += rest;
  return new BufferView(pool.memory, offset, rest);
}
