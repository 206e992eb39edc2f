import { readCounters, type Traffic } from '../native/counters.js';
import type { Connection } from './connection.js';

export interface Stats {
  sent: Traffic;
  received: Traffic;
  /** Bytes that wait to be written. */
  queued: number;
  /** Messages skipped at the backpressure limit. */
  dropped: number;
  /** Publishes replaced by a newer one with the same key. */
  conflated: number;
  /** Milliseconds from the last answered ping to its pong, or `null` before the first. */
  roundTripTime: number | null;
}

export function statsOf(connection: Connection | undefined): Stats {
  const opened = connection?.hasOpened ? connection : undefined;
  const { sent, received } = opened?.transport.counters ?? readCounters(undefined);
  return {
    sent: { ...sent },
    received: { ...received },
    queued: opened === undefined || opened.transport.isClosed ? 0 : opened.bufferedAmount,
    dropped: opened?.outbound.dropped ?? 0,
    conflated: opened?.outbound.conflated ?? 0,
    roundTripTime: opened?.pings?.roundTripTime ?? null,
  };
}

/** Adds everything but the round-trip time. */
export function addStats(total: Stats, part: Stats): void {
  addTraffic(total.sent, part.sent);
  addTraffic(total.received, part.received);
  total.queued += part.queued;
  total.dropped += part.dropped;
  total.conflated += part.conflated;
}

function addTraffic(total: Traffic, part: Traffic): void {
  total.messages += part.messages;
  total.bytes += part.bytes;
  total.wireBytes += part.wireBytes;
}
