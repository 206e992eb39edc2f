// What redisBackplane refuses. Nothing here connects: the interop tests have the servers.

import { inspect } from 'node:util';
import test from 'ava';
import { redisBackplane } from 'millrace-ws/redis';

const url = 'redis://:hunter2@127.0.0.1';
const sentinel = { name: 'feed', sentinelRootNodes: [{ host: '127.0.0.1', port: 26379 }] };

test('a bad option throws at once, is named, and shows no password', (t) => {
  for (const [name, options] of [
    ['url', null],
    ['url', { clientOptions: { password: 'hunter2' } }],
    ['url', { url: 'redis://:hunter2%@127.0.0.1' }],
    ['url', { url: 'redis://us%er:hunter2@127.0.0.1' }],
    ['url', { url: 'redis://:hunter2%ff@127.0.0.1' }],
    ['url', { url: 'redis://:hunter2/x@127.0.0.1' }],
    ['url', { url: `${url}/first` }],
    ['url', { url: `${url}:70000` }],
    ['url', { clientOptions: { url: 'redis://:hunter2%@127.0.0.1' } }],
    ['url', { url, sentinel }],
    ['clientOptions', { url, clientOptions: 'tls' }],
    ['clientOptions', { url, clientOptions: { socket: { tls: true } } }],
    ['clientOptions', { url, clientOptions: { clientSideCache: {} } }],
    ['clientOptions.socket', { url, clientOptions: { socket: [] } }],
    ['sentinel', { sentinel: 'feed' }],
    ['sentinel.name', { sentinel: { ...sentinel, name: undefined } }],
    ['sentinel.sentinelRootNodes', { sentinel: { name: 'feed' } }],
    ['sentinel.sentinelRootNodes', { sentinel: { name: 'feed', sentinelRootNodes: [] } }],
    ['sentinel.sentinelRootNodes', { sentinel: { name: 'feed', sentinelRootNodes: ['a:1'] } }],
    ['sentinel.nodeAddressMap', { sentinel: { ...sentinel, nodeAddressMap: 'a:1' } }],
    ['sentinel.nodeClientOptions', { sentinel: { ...sentinel, nodeClientOptions: { url } } }],
    ['sentinel.sentinelClientOptions', { sentinel: { ...sentinel, sentinelClientOptions: 1 } }],
  ]) {
    const error = t.throws(() => redisBackplane(options), { code: 'WS_ERR_INVALID_OPTION' });
    t.true(error.message.startsWith(`The "${name}" option`), error.message);
    t.notRegex(inspect(error), /hunter2/);
  }
});

test('null means the default, and the options are left as they were given', (t) => {
  const unset = { url: null, prefix: null, clientOptions: null, sentinel: null };
  const clientOptions = { socket: { connectTimeout: 100 } };
  for (const options of [
    { url },
    { url, clientOptions },
    { sentinel },
    { clientOptions: { socket: { path: '/run/redis.sock' } } },
  ]) {
    t.notThrows(() => redisBackplane({ ...unset, ...options }));
  }
  t.deepEqual(clientOptions, { socket: { connectTimeout: 100 } });
});
