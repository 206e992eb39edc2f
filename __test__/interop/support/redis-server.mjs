// Redis servers for the length of a test: alone, watched by Sentinels, or as a Cluster.

import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createClient } from '@redis/client';
import { selfSigned } from '../../support/certificate.mjs';
import { start } from './child.mjs';
import { HOST } from './network.mjs';
import { requireTool } from './tools.mjs';
import { until } from './wait.mjs';

const given = new Set();
/** Copying a client is far cheaper than creating one. */
const template = createClient({ RESP: 2 });

/** A port below those of outgoing connections, one of which could take it during a restart. */
async function lastingPort() {
  const port = randomInt(15_000, 30_000);
  if (given.has(port)) return lastingPort();
  given.add(port);
  const server = createServer();
  try {
    await once(server.listen(port, HOST), 'listening');
  } catch {
    return lastingPort();
  }
  await once(server.close(), 'close');
  return port;
}

/**
 * A Redis that is not running yet, and keeps its address over restarts. `config` is lines of its
 * configuration file, and `files` are put beside that.
 */
export async function planRedis(t, { config = [], files = {}, password, isSentinel } = {}) {
  const port = await lastingPort();
  const url = `redis://${HOST}:${port}`;
  const directory = mkdtempSync(join(tmpdir(), 'millrace-redis-'));
  t.teardown(() => rmSync(directory, { recursive: true }));
  const lines = [`bind ${HOST}`, `port ${port}`, `dir "${directory}"`, ...config];
  if (!isSentinel) lines.push('save ""', 'repl-diskless-sync-delay 0');
  if (password) lines.push(`requirepass "${password}"`);
  for (const [name, text] of Object.entries({ ...files, 'redis.conf': lines.join('\n') })) {
    writeFileSync(join(directory, name), text);
  }
  let server;

  async function command(...args) {
    const client = template.duplicate({ url, password, socket: { reconnectStrategy: false } });
    await client.connect();
    return client.sendCommand(args).finally(() => client.destroy());
  }

  const channels = () => command('PUBSUB', 'CHANNELS');

  async function listeners(topic) {
    const matching = (await channels()).filter((channel) => channel.endsWith(topic));
    const reply = await command('PUBSUB', 'NUMSUB', ...matching);
    return reply.filter(Number.isInteger).reduce((sum, count) => sum + count, 0);
  }

  /** A number from INFO, such as `connected_clients`, which counts the one that asks. */
  async function statistic(name) {
    return Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(await command('INFO'))[1]);
  }

  return {
    port,
    url,
    command,
    channels,
    statistic,
    async start() {
      const args = [join(directory, 'redis.conf'), ...(isSentinel ? ['--sentinel'] : [])];
      server = start(t, requireTool('redis-server'), args);
      await server.printed(/ready to accept connections|\+monitor master/i);
      return this;
    },
    kill: () => server.stop(),
    freeze: () => server.child.kill('SIGSTOP'),
    thaw: () => server.child.kill('SIGCONT'),
    /** Subscribing takes a round trip to Redis, and what is published before that is missed. */
    hasListeners: (topic, count) =>
      until(`${count} processes on ${topic}`, async () => (await listeners(topic)) === count),
  };
}

export async function startRedis(t, options) {
  return (await planRedis(t, options)).start();
}

/** Its `url` is for clients that trust `ca` and show `identity`. */
export async function startTlsRedis(t) {
  const [own, identity, port] = [selfSigned(), selfSigned('gateway'), await lastingPort()];
  const redis = await startRedis(t, {
    files: { cert: own.cert, key: own.key, ca: identity.cert },
    config: [`tls-port ${port}`, 'tls-cert-file cert', 'tls-key-file key', 'tls-ca-cert-file ca'],
  });
  return { redis, url: `rediss://${HOST}:${port}`, ca: own.cert, identity };
}

export async function startReplica(t, master, password) {
  const config = [`replicaof ${HOST} ${master.port}`, `masterauth "${password ?? ''}"`];
  const replica = await startRedis(t, { config, password });
  const isLinked = async () => /master_link_status:up/.test(await replica.command('INFO'));
  await until('the replica to follow', isLinked);
  return replica;
}

/** A master, its replica and three Sentinels, and the `sentinel` option that finds them. */
export async function startSentinels(t) {
  const [name, password, sentinelPassword] = ['feed', 'for nodes', 'for sentinels'];
  const master = await startRedis(t, { password, config: [`masterauth "${password}"`] });
  const replica = await startReplica(t, master, password);
  const config = [
    `sentinel monitor ${name} ${HOST} ${master.port} 2`,
    `sentinel auth-pass ${name} "${password}"`,
    `sentinel down-after-milliseconds ${name} 2000`,
    `sentinel failover-timeout ${name} 4000`,
    // As docs/scaling.md gives it.
    'user gateway on >secret +ping +sentinel|get-master-addr-by-name +sentinel|sentinels',
  ];
  const sentinels = await Promise.all(
    [0, 1, 2].map(() => startRedis(t, { config, password: sentinelPassword, isSentinel: true })),
  );
  for (const sentinel of sentinels) {
    const knowsAll = async () => /slaves=1,sentinels=3/.test(await sentinel.command('INFO'));
    await until('the Sentinels to meet', knowsAll);
  }
  const sentinel = {
    name,
    sentinelRootNodes: sentinels.map(({ port }) => ({ host: HOST, port })),
    nodeClientOptions: { password },
    sentinelClientOptions: { username: 'gateway', password: 'secret' },
  };
  return { master, replica, sentinels, sentinel };
}

/** Three masters that share the slots, and then any replicas of the first. */
export async function startCluster(t, replicas = 0) {
  const nodes = await Promise.all(
    Array.from({ length: 3 + replicas }, async () => {
      const busPort = await lastingPort();
      const config = ['cluster-enabled yes', `cluster-port ${busPort}`];
      return Object.assign(await startRedis(t, { config }), { busPort });
    }),
  );
  const slots = ['0 5000', '5001 10000', '10001 16383'];
  for (const [index, node] of nodes.entries()) {
    if (index < 3) await node.command('CLUSTER', 'ADDSLOTSRANGE', ...slots[index].split(' '));
    for (const { port, busPort } of nodes.slice(0, index)) {
      await node.command('CLUSTER', 'MEET', HOST, `${port}`, `${busPort}`);
    }
  }
  await isMeshed(nodes);
  const id = await nodes[0].command('CLUSTER', 'MYID');
  for (const node of nodes.slice(3)) await node.command('CLUSTER', 'REPLICATE', id);
  return nodes;
}

/** Waits until each node of a Cluster has a link to every other. */
export async function isMeshed(nodes) {
  for (const node of nodes) {
    await until('the Cluster to form', async () => {
      const lines = (await node.command('CLUSTER', 'NODES')).trim().split('\n');
      const linked = lines.filter((line) => / connected/.test(line) && !/handshake/.test(line));
      return linked.length === nodes.length;
    });
  }
}
