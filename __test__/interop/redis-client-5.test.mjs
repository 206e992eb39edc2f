// The suites that depend most on `@redis/client`, again with its version 5.
// Tools: redis-server
// Transports: direct

import { createRequire } from 'node:module';
import test from 'ava';
import './redis-access.test.mjs';
import './redis-faults.test.mjs';
import './redis-topologies.test.mjs';
import { useClient5 } from './support/redis-client.mjs';

useClient5();

test('Millrace finds version 5', (t) => {
  const require = createRequire(import.meta.url);
  const { loadLibrary } = require('../../dist/backplanes/redis/client.js');
  t.is(loadLibrary(), require('redis-client-5'));
});
