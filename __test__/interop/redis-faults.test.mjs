// A Redis that is slow, restarts, freezes or is not the master.
// Tools: redis-server
// Transports: direct

import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { startNode } from './support/child.mjs';
import { HOST, listen } from './support/network.mjs';
import { fingerprint, seeded } from './support/payloads.mjs';
import { allReport, crosses, startLink, startServer, startServers } from './support/redis.mjs';
import { planRedis, startRedis, startReplica } from './support/redis-server.mjs';
import { until } from './support/wait.mjs';

const NOT_MASTER = 'WS_ERR_BACKPLANE_NOT_MASTER';

test.serial('bursts in one turn arrive whole and in order, even before connecting', async (t) => {
  const { url } = await startRedis(t);
  const [gateway] = await startServers(t, { url });
  const reader = await gateway.join('even', 'odd');
  const publisher = startServer(t, { url });
  const ticks = Array.from({ length: 50_000 }, (_, index) => `${index}`.padEnd(180));
  // Neighbours on one topic would share a packet.
  for (const [index, tick] of ticks.entries())
    publisher.wss.publish(index % 2 ? 'odd' : 'even', tick);
  await until('the burst', () => reader.received.length >= ticks.length);
  t.true(ticks.every((tick, index) => reader.received[index] === fingerprint(tick)));

  reader.received.length = 0;
  publisher.wss.publish('unread', Buffer.alloc(40 * 2 ** 20));
  publisher.wss.publish('odd', 'after');
  await reader.getsExactly('after');
  t.deepEqual([publisher.states, gateway.states], [['up'], ['up']]);
});

test.serial('every gateway gets the snapshot that a restart prompts', async (t) => {
  const redis = await startRedis(t);
  const [publisher, ...gateways] = await startServers(t, ...Array(31).fill({ url: redis.url }));
  const readers = await Promise.all(gateways.map((gateway) => gateway.join('book')));
  publisher.wss.on(
    'backplane',
    (state) => state === 'up' && publisher.wss.publish('book', 'snapshot'),
  );
  await redis.kill();
  await allReport('down', [publisher, ...gateways]);
  // By now the retries are at their furthest apart.
  await sleep(2000);
  await redis.start();
  for (const reader of readers) await reader.getsExactly('snapshot');
});

test('a gateway that was cut off alone gets a snapshot by asking, as the manual advises', async (t) => {
  const [redis, absent] = [await startRedis(t), await planRedis(t)];
  const link = await startLink(t, absent.port, 0);
  const [publisher] = await startServers(t, { url: redis.url });
  publisher.wss.follow('resync', () => publisher.wss.publish('book', 'snapshot'));
  await redis.hasListeners('resync', 1);
  const gateway = startServer(t, { url: link.url });
  gateway.wss.on('backplane', (state) => state === 'up' && gateway.wss.publish('resync', ''));
  const reader = await gateway.join();
  reader.socket.subscribe('book');
  await gateway.reports('down');
  link.port = redis.port;
  await reader.getsExactly('snapshot');
});

test('no first tick is lost over a slow link', async (t) => {
  const redis = await startRedis(t);
  const { url } = await startLink(t, redis.port, 2);
  const [publisher, gateway] = await startServers(t, { url: redis.url }, { url });
  const reader = await gateway.join();
  publisher.wss.broadcast('to the first connection');
  const topics = Array.from({ length: 100 }, (_, index) => `topic ${index}`);
  for (const topic of topics) {
    await reader.socket.subscribe(topic, {});
    publisher.wss.publish(topic, topic);
  }
  await reader.getsExactly('to the first connection', ...topics);
});

test('subscriptions that change faster than Redis answers end as they were left', async (t) => {
  const redis = await startRedis(t);
  const { url } = await startLink(t, redis.port, 2);
  const [publisher, gateway] = await startServers(t, { url: redis.url }, { url });
  const reader = await gateway.join();
  const { socket } = reader;
  const random = seeded('churn');
  const topics = ['a', 'b', 'c', 'd', 'e', 'f'];
  for (let step = 0; step < 600; step++) {
    socket[random.pick(['subscribe', 'unsubscribe'])](random.pick(topics));
    if (random.below(4) === 0) await sleep(random.below(3));
  }
  const kept = topics.filter((topic) => socket.isSubscribed(topic));
  await Promise.all(kept.map((topic) => socket.subscribe(topic, {})));
  for (const topic of topics) publisher.wss.publish(topic, topic);
  publisher.wss.broadcast('end');
  await reader.getsExactly(...kept, 'end');
  for (const topic of topics) await redis.hasListeners(`:${topic}`, Number(kept.includes(topic)));
});

test('a wait for a subscription lasts through an outage, with thousands of topics', async (t) => {
  const redis = await planRedis(t);
  const [publisher, gateway] = [0, 1].map(() => startServer(t, { url: redis.url }));
  const reader = await gateway.join();
  await gateway.reports('down');
  let live = 0;
  for (let index = 0; index < 2500; index++) {
    reader.socket.subscribe(`${index}`, {}).then(() => live++);
  }
  await redis.start();
  await allReport('up', [publisher, gateway]);
  t.deepEqual([live, (await redis.channels()).length], [2500, 2501]);
  publisher.wss.publish('2499', 'tick');
  await reader.getsExactly('tick');
});

for (const [how, config] of Object.entries({ HELLO: [], INFO: ['rename-command HELLO ""'] })) {
  test(`a replica is down until it is promoted, as ${how} tells`, async (t) => {
    const master = await startRedis(t);
    const redis = await startRedis(t, { config: [...config, `replicaof ${HOST} ${master.port}`] });
    const servers = [0, 1].map(() => startServer(t, { url: redis.url }));
    await allReport('down', servers);
    t.like(servers[0], { states: ['down'], errors: [{ code: NOT_MASTER }] });
    await redis.command('REPLICAOF', 'NO', 'ONE');
    await allReport('up', servers);
    await crosses(...servers);
  });
}

test('a master that is demoted is left for the one that its address now leads to', async (t) => {
  const old = await startRedis(t);
  const promoted = await startReplica(t, old);
  const link = await startLink(t, old.port, 0);
  const [server] = await startServers(t, { url: link.url });
  await promoted.command('REPLICAOF', 'NO', 'ONE');
  link.port = promoted.port;
  await old.command('REPLICAOF', HOST, `${promoted.port}`);
  await until('the move', () => server.states.join() === 'up,down,up');
  t.is(server.errors[0].code, NOT_MASTER);
  await crosses(server, ...(await startServers(t, { url: promoted.url })));
});

test('a frozen Redis times out, and no connection is left behind', async (t) => {
  const redis = await startRedis(t);
  const servers = await startServers(t, { url: redis.url }, { url: redis.url });
  redis.freeze();
  await allReport('down', servers);
  t.is(servers[0].errors[0].code, 'WS_ERR_BACKPLANE_TIMEOUT');
  redis.thaw();
  await allReport('up', servers);
  await crosses(...servers);
  const hasClients = (count) => async () => (await redis.statistic('connected_clients')) === count;
  await until('two connections for each server', hasClients(5));
  await Promise.all(servers.map(({ wss }) => wss.shutdown()));
  await until('them to close', hasClients(1));
});

test("a Redis that keeps dropping its connections is not 'up' in between", async (t) => {
  const redis = await startRedis(t);
  const [server] = await startServers(t, { url: redis.url });
  for (let count = 0; count < 5; count++) {
    await until('a subscriber to drop', () => redis.command('CLIENT', 'KILL', 'TYPE', 'pubsub'));
  }
  await until('it to recover', () => server.states.length >= 3);
  t.deepEqual(server.states, ['up', 'down', 'up']);
});

test('a peer that is not Redis is an outage', async (t) => {
  const answers = [
    'HTTP/1.1 400 Bad Request\r\n\r\n',
    '+OK\r\n'.repeat(20),
    '-ERR max clients\r\n',
  ];
  for (const answer of answers) {
    const peer = createServer((socket) =>
      socket
        .on('error', () => {})
        .resume()
        .end(answer),
    );
    const server = startServer(t, { url: `redis://${HOST}:${await listen(t, peer)}` });
    await server.reports('down');
    t.true(server.errors[0] instanceof Error);
  }
});

const SHUT_DOWN = `
  import './support/redis-client.mjs';
  import { WebSocketServer } from 'millrace-ws';
  import { redisBackplane } from 'millrace-ws/redis';
  await Promise.all(JSON.parse(process.argv[1]).flatMap((options) =>
    [undefined, 0, 1, 2, 5, 20, 100].map(async (delay) => {
      const wss = new WebSocketServer({ noServer: true, backplane: redisBackplane(options) });
      if (delay !== undefined) await new Promise((resolve) => setTimeout(resolve, delay));
      await wss.shutdown();
    }),
  ));
  setTimeout(() => console.log(process.getActiveResourcesInfo()), 1000).unref();`;

test('the process exits after shutdown() at any moment of connecting', async (t) => {
  const redis = await startRedis(t);
  const port = await listen(
    t,
    createServer((socket) => socket.on('error', () => {}).resume()),
  );
  const options = [
    { url: redis.url },
    { url: `redis://${HOST}:${port}` },
    { url: `rediss://${HOST}:${port}` },
    { sentinel: { name: 'feed', sentinelRootNodes: [{ host: HOST, port }] } },
  ];
  const args = ['--input-type=module', '--eval', SHUT_DOWN, JSON.stringify(options)];
  t.like(await startNode(t, args).exited, { code: 0, stdout: '', stderr: '' });
});
