import { nextTick } from './clock.js';

/**
 * Raises what an application's listener or callback threw as an uncaught exception, without
 * unwinding through the other connections that the same batch serves.
 */
export function rethrowLater(error: unknown): void {
  nextTick(() => {
    throw error;
  });
}
