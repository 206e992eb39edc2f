import { getSystemErrorName } from 'node:util';
import { constants, type Errno, engine } from './engine.js';

const { MAX_ROUND, READ_BYTES, READ_CHANNEL_CHANGED, READ_END, READ_UNSUPPORTED } = constants;
const { READ_WRITABLE } = constants;

/**
 * How one socket's read went. `'unsupported'` means that only Node can read it. With `'tls'` there
 * may be bytes, and behind them its TLS has ended, has failed or has a reply. `'writable'` is no
 * read, and answers `awaitSpace`.
 */
export type Read = 'bytes' | 'tls' | 'writable' | 'end' | 'unsupported' | Errno;

/** Two words for each read: its session's slot, and how it went. */
const words = new Int32Array(2 * MAX_ROUND);

/**
 * Reads the next few sockets that are ready, and returns how many. Their bytes must be decoded or
 * taken before the next round. An empty round means that all have had their share of this turn.
 */
export function readRound(): number {
  return engine.readRound(words);
}

export function slotInRound(index: number): number {
  return words[2 * index];
}

export function readInRound(index: number): Read {
  const outcome = words[2 * index + 1];
  if (outcome === READ_BYTES) return 'bytes';
  if (outcome === READ_CHANNEL_CHANGED) return 'tls';
  if (outcome === READ_WRITABLE) return 'writable';
  if (outcome === READ_END) return 'end';
  return outcome === READ_UNSUPPORTED ? 'unsupported' : (outcome as Errno);
}

/** The error that Node makes of a failed read. */
export function readError(errno: Errno): NodeJS.ErrnoException {
  const code = getSystemErrorName(errno);
  // Its stack would name only the poller, and takes longer to collect than a connection to close.
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', 0);
  const error = new Error(`read ${code}`);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return Object.assign(error, { errno, code, syscall: 'read' });
}
