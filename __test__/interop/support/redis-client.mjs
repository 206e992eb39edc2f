import { createRequire } from 'node:module';

/** Gives Millrace version 5 of `@redis/client`, here and in the children that import this file. */
export function useClient5() {
  const require = createRequire(import.meta.url);
  for (const file of ['', '/package.json']) {
    const path = require.resolve(`redis-client-5${file}`);
    require(path);
    require.cache[require.resolve(`@redis/client${file}`)] = require.cache[path];
  }
  process.env.REDIS_CLIENT = '5';
}

if (process.env.REDIS_CLIENT === '5') useClient5();
