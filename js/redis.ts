/// <reference types="node" preserve="true" />

import type { Backplane } from './backplanes/backplane.js';
import { RedisBackplane } from './backplanes/redis/backplane.js';
import { type RedisBackplaneOptions, readSettings } from './backplanes/redis/options.js';

export type { Backplane, BackplaneListener } from './backplanes/backplane.js';
export type { RedisAddress } from './backplanes/redis/sentinel.js';
export type { RedisBackplaneOptions };

/** A backplane over Redis pub/sub, for one server. It needs the `@redis/client` package. */
export function redisBackplane(options: RedisBackplaneOptions): Backplane {
  return new RedisBackplane(readSettings(options));
}
