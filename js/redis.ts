import { invalidOption, option } from './core/options.js';
import { RedisBackplane } from './redis/backplane.js';
import type { Backplane } from './topics/backplane.js';

export interface RedisBackplaneOptions {
  /** `redis://` or `rediss://`, with any credentials. */
  url: string;
  /** Starts every channel's name. Servers share topics if they share this. Default `'millrace:'`. */
  prefix?: string | undefined;
}

/** A backplane over Redis pub/sub, for one server. It needs the `@redis/client` package. */
export function redisBackplane(options: RedisBackplaneOptions): Backplane {
  const url = options?.url;
  if (typeof url !== 'string' || !/^rediss?:\/\//.test(url) || !URL.canParse(url)) {
    throw invalidOption('url', 'a redis:// or rediss:// URL');
  }
  const prefix = option('prefix', options.prefix, 'a string', (text) => typeof text === 'string');
  return new RedisBackplane(url, prefix ?? 'millrace:');
}
