import { engine, type Session } from './engine.js';

/** Counts the data messages in one direction. Control frames and frame headers are left out. */
export interface Traffic {
  /** How many whole messages there have been. */
  messages: number;
  /** How many payload bytes they had before compression. */
  bytes: number;
  /** How many payload bytes they had after compression. A plain message counts as in `bytes`. */
  wireBytes: number;
}

export interface Counters {
  sent: Traffic;
  received: Traffic;
  /** Bytes that the addon moved past Node's socket. */
  directlyWritten: number;
  directlyRead: number;
}

const words = new Float64Array(8);
const [sent, received, direct] = [0, 3, 6].map((at) => words.subarray(at));

function traffic({ 0: messages, 1: bytes, 2: wireBytes }: Float64Array): Traffic {
  return { messages, bytes, wireBytes };
}

/** All zeros without a session. */
export function readCounters(session: Session | undefined): Counters {
  if (session === undefined) words.fill(0);
  else engine.counters(session, words);
  const { 0: directlyWritten, 1: directlyRead } = direct;
  return { sent: traffic(sent), received: traffic(received), directlyWritten, directlyRead };
}
