import { readCounters, type Traffic } from '../native/counters.js';
import type { Connection } from './connection.js';

/** What a connection has sent, received, queued and dropped. */
export interface Stats {
  /** The data messages that have been sent. */
  sent: Traffic;
  /** The data messages that have been received. */
  received: Traffic;
  /** How many bytes are waiting to be written. */
  queued: number;
  /** How many messages have been dropped at the backpressure limit. */
  dropped: number;
  /** How many publishes have been replaced by a newer one with the same `conflate` key. */
  conflated: number;
  /** The milliseconds from the last answered ping to its pong, or `null` before the first. */
  roundTripTime: number | null;
}

export function statsOf(connection: Connection | undefined): Stats {
  const opened = connection?.hasOpened ? connection : undefined;
  const { sent, received } = opened?.transport.counters ?? readCounters(undefined);
  return {
    sent: { ...sent },
    received: { ...received },
    queued: opened === undefined || opened.transport.isClosed ? 0 : opened.bufferedAmount,
    dropped: opened?.madeOutbound?.dropped ?? 0,
    conflated: opened?.madeOutbound?.conflated ?? 0,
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
