// What connections publish through `node:diagnostics_channel`. No message is made for a channel
// that has no subscriber. docs/observing.md gives the messages.

import { channel, tracingChannel } from 'node:diagnostics_channel';
import type { EventEmitter } from 'node:events';

export const openChannel = channel('millrace:open');
export const closeChannel = channel('millrace:close');
export const errorChannel = channel('millrace:error');
export const refusedChannel = channel('millrace:refused');

const messages = tracingChannel('millrace:message');
const { start, end, asyncStart, asyncEnd, error } = messages;

interface Traced {
  socket: EventEmitter;
  data: unknown;
  isBinary: boolean;
}

/** Early versions of Node 20 have no `hasSubscribers` on the tracing channel itself. */
export function tracesMessages(): boolean {
  return (
    start.hasSubscribers ||
    end.hasSubscribers ||
    error.hasSubscribers ||
    asyncStart.hasSubscribers ||
    asyncEnd.hasSubscribers
  );
}

/** Runs what the application does with a message, in the stores that are bound to the channel. */
export function traceMessage<T>(message: Traced, handle: () => T): T {
  return messages.traceSync(handle, message) as T;
}

/** Like `traceMessage`, and the trace goes on until the promise has settled. */
export function traceHandler<T>(message: Traced, handle: () => Promise<T>): Promise<T> {
  return messages.tracePromise(handle, message) as unknown as Promise<T>;
}
