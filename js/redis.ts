import { RedisBackplane } from './redis/backplane.js';
import { type RedisBackplaneOptions, readSettings } from './redis/options.js';
import type { Backplane } from './topics/backplane.js';

export type { RedisAddress } from './redis/sentinel.js';
export type { Backplane, BackplaneListener } from './topics/backplane.js';
export type { RedisBackplaneOptions };

/** A backplane over Redis pub/sub, for one server. It needs the `@redis/client` package. */
export function redisBackplane(options: RedisBackplaneOptions): Backplane {
  return new RedisBackplane(readSettings(options));
}
