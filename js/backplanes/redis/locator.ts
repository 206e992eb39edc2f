import { ignore } from '../../core/errors.js';
import type { ClientOptions } from './client.js';

/** Knows where the Redis to use is. */
export interface Locator {
  /** The options with which to connect to it. */
  locate(): Promise<ClientOptions>;
  /** Calls back if it is no longer where `locate` said. */
  watch(onMoved: (error: Error) => void): void;
  /** Abandons `locate` and `watch`, and releases what they hold. */
  stop(): void;
}

export function fixedLocator(options: ClientOptions): Locator {
  return { locate: async () => options, watch: ignore, stop: ignore };
}
