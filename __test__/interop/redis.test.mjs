// Topics shared between real processes through a real Redis.
// Tools: redis-server
// Transports: direct

import test from 'ava';
import { fingerprint, seeded } from './support/payloads.mjs';
import { startProcess, subscribe } from './support/redis.mjs';
import { planRedis } from './support/redis-server.mjs';

const MiB = 1 << 20;
const FLOOD = 512 * MiB;
const MEMORY_BOUND = 64 * MiB;

/** Two processes, each with one subscriber to the topics. */
async function startPair(t, { topics = ['ticks'], prefixes = [], redisIsUp = true } = {}) {
  const redis = await planRedis(t);
  if (redisIsUp) await redis.start();

  async function startSide(prefix) {
    const server = await startProcess(t, { url: redis.url, prefix });
    return { ...server, reader: await subscribe(t, server.url, ...topics) };
  }
  const [a, b] = await Promise.all([startSide(prefixes[0]), startSide(prefixes[1])]);
  if (redisIsUp) for (const topic of topics) await redis.hasListeners(topic, 2);
  return { redis, a, b };
}

async function bringUp({ redis, a, b }) {
  await redis.start();
  await Promise.all([a.reports('up'), b.reports('up')]);
}

test("publishes and broadcasts arrive everywhere once, in each publisher's order", async (t) => {
  const topics = ['trades', 'quotes', 'größe *:?']; // The last looks like a Redis pattern.
  const { a, b } = await startPair(t, { topics });
  const random = seeded('redis');

  const script = (publisher) =>
    Array.from({ length: 1500 }, (_, index) => {
      const label = `${publisher} ${index} `;
      const size = index % 500 === 250 ? MiB : random.below(200);
      const data = random.below(2)
        ? label + random.text(size)
        : Buffer.concat([Buffer.from(label), random.noise(size)]);
      return [random.pick([...topics, undefined]), data];
    }).concat([['trades', `${publisher} done`]]);
  const scripts = [script('a'), script('b')];

  await Promise.all(
    [a, b].map(async (server, index) => {
      const remaining = [...scripts[index]];
      while (remaining.length) await server.publish(...remaining.splice(0, 1 + random.below(60)));
    }),
  );

  for (const { reader } of [a, b]) {
    await Promise.all([reader.gets('a done'), reader.gets('b done')]);
    t.is(reader.received.length, scripts.flat().length);
    for (const messages of scripts) {
      const expected = new Set(messages.map(([, data]) => fingerprint(data)));
      const fromPublisher = reader.received.filter((message) => expected.has(message));
      t.deepEqual(fromPublisher, [...expected]);
    }
  }
});

test('empty messages cross with their type', async (t) => {
  const { a, b } = await startPair(t);
  await a.publish(['ticks', ''], ['ticks', Buffer.alloc(0)], ['ticks', 'end']);
  await b.reader.getsExactly('', Buffer.alloc(0), 'end');
});

test('a process listens only to topics that it has subscribers for', async (t) => {
  const { redis, a, b } = await startPair(t);
  const idle = await redis.channels();
  const [first, second] = [await subscribe(t, b.url, 'news'), await subscribe(t, b.url, 'news')];
  await redis.hasListeners('news', 1);
  t.is((await redis.channels()).length, idle.length + 1);
  t.is(await redis.command('PUBSUB', 'NUMPAT'), 0);

  first.ws.send('news');
  first.ws.send('sport');
  await redis.hasListeners('sport', 1);
  await a.publish(['news', 'for the second'], ['unread', 'for nobody'], [undefined, 'for all']);
  await first.getsExactly('for all');
  await second.getsExactly('for the second', 'for all');

  first.ws.close();
  second.ws.terminate();
  await Promise.all([redis.hasListeners('news', 0), redis.hasListeners('sport', 0)]);
  t.deepEqual((await redis.channels()).sort(), idle.sort());
});

test('prefixes keep applications apart', async (t) => {
  const { redis, a, b } = await startPair(t, { prefixes: ['one:', 'two:'] });
  const twinOfA = await startProcess(t, { url: redis.url, prefix: 'one:' });
  const twinOfB = await startProcess(t, { url: redis.url, prefix: 'two:' });
  for (const twin of [twinOfA, twinOfB]) await subscribe(t, twin.url, 'ready');
  await redis.hasListeners('ready', 2);

  await twinOfA.publish(['ticks', 'tick one'], [undefined, 'all one']);
  await a.reader.getsExactly('tick one', 'all one');
  await twinOfB.publish(['ticks', 'tick two']);
  await b.reader.getsExactly('tick two');
});

test('junk that others put on a channel disturbs nothing', async (t) => {
  const { redis, a, b } = await startPair(t);
  const random = seeded('junk');
  const junk = ['', 'hello', '{"a":1}', Buffer.alloc(64), Buffer.alloc(64, 0xff)];
  for (let size = 1; size < 60; size += 2) junk.push(random.noise(size), random.noise(size * 50));

  for (const channel of await redis.channels()) {
    for (const message of junk) await redis.command('PUBLISH', channel, message);
  }
  await a.publish(['ticks', 'real']);
  for (const { reader, states } of [a, b]) {
    await reader.getsExactly('real');
    t.false(states.includes('down'));
  }
});

test('an outage is reported, stays local and bounded, and heals', async (t) => {
  const pair = await startPair(t);
  const { redis, a, b } = pair;
  await redis.kill();
  await Promise.all([a.reports('down'), b.reports('down')]);

  await a.publish(['ticks', 'during']);
  await a.reader.getsExactly('during');
  t.true((await a.call('flood', FLOOD)) < MEMORY_BOUND);
  const latecomer = await subscribe(t, b.url, 'news');

  // No wait for the subscriptions: a feed sends its snapshot on 'up', so they must be back by then.
  await bringUp(pair);
  await a.publish(['news', 'fresh'], ['ticks', 'after']);
  await latecomer.getsExactly('fresh');
  await b.reader.getsExactly('after');
  await a.reader.getsExactly('during', 'after');
  t.deepEqual(a.states.slice(a.states.indexOf('down')), ['down', 'up']);
});

test('a server starts while Redis is down, and joins it later', async (t) => {
  const pair = await startPair(t, { redisIsUp: false });
  const { a, b } = pair;
  await Promise.all([a.reports('down'), b.reports('down')]);
  await a.publish(['ticks', 'alone']);
  await a.reader.getsExactly('alone');

  await bringUp(pair);
  await b.publish(['ticks', 'together']);
  await a.reader.getsExactly('alone', 'together');
});

test('a frozen Redis is an outage too', async (t) => {
  const { redis, a, b } = await startPair(t);
  redis.freeze();
  t.true((await a.call('flood', FLOOD)) < MEMORY_BOUND);
  await a.publish(['ticks', 'frozen']);
  await a.reader.getsExactly('frozen');
  await Promise.all([a.reports('down'), b.reports('down')]);

  redis.thaw();
  await Promise.all([a.reports('up'), b.reports('up')]);
  await a.publish(['ticks', 'thawed']);
  await b.reader.gets('thawed');
  await a.reader.getsExactly('frozen', 'thawed');
});

const conditions = { up() {}, down: (redis) => redis.kill(), frozen: (redis) => redis.freeze() };

for (const [condition, bringAbout] of Object.entries(conditions)) {
  test(`the process exits after close() while Redis is ${condition}`, async (t) => {
    t.timeout(60_000);
    const { redis, a, b } = await startPair(t);
    await bringAbout(redis);
    await a.publish(['ticks', 'last']);
    a.reader.ws.close();
    await a.call('close');
    t.like(await a.exited, { code: 0, stderr: '' });
    if (condition === 'up') await b.reader.getsExactly('last');
  });
}
