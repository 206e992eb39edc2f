// The order-book model across processes, through each fault of Redis.
// Tools: redis-server
// Transports: direct

import test from 'ava';
import { redisBackplane } from 'millrace-ws/redis';
import { GATEWAY, goDown, playBooks, playLines } from '../scaling/support/books.mjs';
import { startNode } from './support/child.mjs';
import { HOST } from './support/network.mjs';
import {
  isMeshed,
  startCluster,
  startRedis,
  startSentinels,
  startTlsRedis,
} from './support/redis-server.mjs';
import { until } from './support/wait.mjs';

/** The publisher has the first options. The two gateways have the rest, or the same. */
function play(t, [own, first = own, second = first], fault) {
  const start = (options) => startNode(t, [GATEWAY, JSON.stringify(options)], { ipc: true }).child;
  return playBooks(t, redisBackplane(own), [start(first), start(second)], fault);
}

test('books stay whole through a restart, over TLS with a client certificate', async (t) => {
  const { redis, url, ca, identity } = await startTlsRedis(t);
  await play(t, [{ url, clientOptions: { socket: { ca, ...identity } } }], async ({ gateways }) => {
    await redis.kill();
    await goDown(...gateways);
    await redis.start();
  });
});

test('books stay whole over two faulty lines, one of whose processes is killed', async (t) => {
  const args = [GATEWAY, JSON.stringify({ url: (await startRedis(t)).url })];
  await playLines(t, (env) => startNode(t, args, { ipc: true, env }).child);
});

test('books stay whole through a frozen Redis', async (t) => {
  const redis = await startRedis(t);
  await play(t, [{ url: redis.url }], async ({ publisher }) => {
    redis.freeze();
    await goDown(publisher);
    redis.thaw();
  });
});

for (const [whose, loss, remedy] of [
  ['publisher', '-publish', '+publish'],
  ['publisher', 'resetchannels &millrace:all &millrace:topic:B', 'allchannels'],
  ['gateway', 'resetchannels &millrace:all &millrace:topic:B', 'allchannels'],
]) {
  test(`books stay whole while the ACL of a ${whose} is ${loss}`, async (t) => {
    const redis = await startRedis(t);
    const allow = (rules) => redis.command('ACL', 'SETUSER', 'feed', ...rules.split(' '));
    await allow('on >secret allchannels +@all');
    const user = { url: redis.url, clientOptions: { username: 'feed', password: 'secret' } };
    const options = whose === 'publisher' ? [user, { url: redis.url }] : [{ url: redis.url }, user];
    await play(t, options, async () => {
      await allow(loss);
      await until('a refusal', async () => (await redis.command('ACL', 'LOG')).length > 0);
      await allow(remedy);
    });
  });
}

test('books stay whole while the master is a replica', async (t) => {
  const redis = await startRedis(t);
  const other = await startRedis(t);
  await play(t, [{ url: redis.url }], async ({ publisher }) => {
    await redis.command('REPLICAOF', HOST, `${other.port}`);
    await goDown(publisher);
    await redis.command('REPLICAOF', 'NO', 'ONE');
  });
});

test('books stay whole through a Sentinel failover', async (t) => {
  const { master, sentinel } = await startSentinels(t);
  await play(t, [{ sentinel }], async ({ publisher }) => {
    await master.kill();
    await until('the failover', () => /down,up$/.test(publisher.states.join()));
  });
});

test("books stay whole through a restart of the publisher's node in a Cluster", async (t) => {
  const nodes = await startCluster(t);
  await play(
    t,
    nodes.map(({ url }) => ({ url })),
    async ({ publisher, gateways }) => {
      await nodes[0].kill();
      await goDown(publisher);
      await nodes[0].start();
      await isMeshed(nodes);
      // Only the packets can tell the gateways of the loss.
      t.deepEqual(
        gateways.map(({ states }) => states.join()),
        ['up', 'up'],
      );
    },
  );
});
