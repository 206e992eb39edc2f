// Redis Sentinel and Redis Cluster.
// Tools: redis-server
// Transports: direct

import test from 'ava';
import { HOST } from './support/network.mjs';
import { allReport, crosses, startLink, startServer, startServers } from './support/redis.mjs';
import {
  isMeshed,
  planRedis,
  startCluster,
  startRedis,
  startSentinels,
} from './support/redis-server.mjs';
import { until } from './support/wait.mjs';

const haveRecovered = (servers) =>
  until('an outage to end', () => servers.every(({ states }) => /down,up$/.test(states.join())));

test('servers follow a failover after the master dies with the one Sentinel they were given', async (t) => {
  const { master, replica, sentinels, sentinel } = await startSentinels(t);
  const options = { sentinel: { ...sentinel, sentinelRootNodes: [sentinel.sentinelRootNodes[0]] } };
  const [a, b] = await startServers(t, options, options);
  const reader = await b.join('ticks');
  a.wss.publish('ticks', 'before');
  await reader.gets('before');
  await Promise.all([master.kill(), sentinels[0].kill()]);
  await haveRecovered([a, b]);
  a.wss.publish('ticks', 'after');
  await reader.getsExactly('before', 'after');
  await replica.hasListeners('ticks', 1);
});

test('servers leave a master that was replaced while it runs', async (t) => {
  const { replica, sentinels, sentinel } = await startSentinels(t);
  const [a, b] = await startServers(t, { sentinel }, { sentinel });
  await until('a failover to start', () =>
    sentinels[0].command('SENTINEL', 'FAILOVER', sentinel.name).catch(() => false),
  );
  await haveRecovered([a, b]);
  t.regex(a.errors[0].message, new RegExp(`moved from .* to ${HOST}:${replica.port}`));
  await crosses(a, b);
  await replica.hasListeners('check', 1);
});

test('Sentinels that are frozen, gone or asked amiss disturb nothing else', async (t) => {
  const { master, sentinels, sentinel } = await startSentinels(t);
  const [unknown, locked] = [{ name: 'other' }, { sentinelClientOptions: undefined }].map(
    (change) => startServer(t, { sentinel: { ...sentinel, ...change } }),
  );
  await allReport('down', [unknown, locked]);
  t.regex(unknown.errors[0].message, /knows no master "other"/);
  t.regex(locked.errors[0].message, /NOAUTH/);

  sentinels[0].freeze();
  const link = await startLink(t, master.port, 0);
  const mapped = { host: HOST, port: Number(new URL(link.url).port) };
  const asked = [];
  const nodeAddressMap = (address) => {
    asked.push(address);
    return address === `${HOST}:${master.port}` ? mapped : undefined;
  };
  const { nodeClientOptions: clientOptions, ...rest } = sentinel;
  const [a, b] = await startServers(
    t,
    { sentinel },
    { sentinel: { ...rest, nodeAddressMap }, clientOptions },
  );
  t.true(link.connections > 0);

  await Promise.all(sentinels.map((one) => one.kill()));
  asked.length = 0;
  await until('every Sentinel to be tried twice', () => asked.length >= 6);
  await crosses(a, b);
  t.deepEqual([a.states, b.states], [['up'], ['up']]);
});

test('a Sentinel that keeps naming a dead master is passed over', async (t) => {
  const [dead, master] = [await planRedis(t), await startRedis(t)];
  const watching = ({ port }) =>
    startRedis(t, { isSentinel: true, config: [`sentinel monitor feed ${HOST} ${port} 2`] });
  const roots = await Promise.all([dead, master].map(watching));
  const sentinelRootNodes = roots.map(({ port }) => ({ host: HOST, port }));
  await crosses(
    ...(await startServers(
      t,
      { sentinel: { name: 'feed', sentinelRootNodes } },
      { url: master.url },
    )),
  );
});

test('servers on different nodes of a Cluster share topics, in order', async (t) => {
  const nodes = await startCluster(t, 1);
  const servers = await startServers(t, ...nodes.map(({ url }) => ({ url })));
  const topics = ['a', 'b', 'c'];
  const readers = await Promise.all(servers.map((server) => server.join(...topics)));
  const sent = [];
  for (const [index, { wss }] of servers.entries()) {
    for (let count = 0; count < 300; count++) {
      sent.push(`${index} ${count}`);
      wss.publish(topics[count % 3], sent.at(-1));
    }
    for (const reader of readers) await reader.getsExactly(...sent);
  }

  await nodes[1].kill();
  await servers[1].reports('down');
  await crosses(servers[0], servers[2]);
  await nodes[1].start();
  await Promise.all([isMeshed(nodes), servers[1].reports('up')]);
  await crosses(servers[3], servers[1]);
  t.deepEqual(
    servers.map(({ states }) => states.join()),
    ['up', 'up,down,up', 'up', 'up'],
  );
});
