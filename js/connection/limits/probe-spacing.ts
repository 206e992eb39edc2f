import type { Timeouts } from '../features.js';

/** A peer that reads this fast always meets a probe in time, within the two bounds below. */
const BYTES_PER_MILLISECOND = 8;
const LEAST_SPACING = 16 * 1024;
const MOST_SPACING = 256 * 1024;

/** How many milliseconds a peer may show no progress before one of the timeouts drops it. */
export function longestSilence({ heartbeat, idle, write }: Timeouts): number {
  const unanswered = heartbeat === undefined ? Infinity : heartbeat.interval + heartbeat.timeout;
  return Math.min(unanswered, idle ?? Infinity, write ?? Infinity);
}

/** The bytes of data between two probes. It is `Infinity` if no timeout needs any. */
export function probeSpacing(timeouts: Timeouts | undefined): number {
  const silence = timeouts === undefined ? Infinity : longestSilence(timeouts);
  if (silence === Infinity) return Infinity;
  const spacing = Math.ceil(silence * BYTES_PER_MILLISECOND);
  return Math.min(Math.max(spacing, LEAST_SPACING), MOST_SPACING);
}
