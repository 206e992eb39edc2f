// A rolling restart: earlier releases beside the current code, on one Redis.
// Tools: redis-server, git
// Transports: direct

import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { seeded } from './support/payloads.mjs';
import { allReport, startProcess, subscribe } from './support/redis.mjs';
import { buildRelease } from './support/redis-release.mjs';
import { startRedis } from './support/redis-server.mjs';
import { until } from './support/wait.mjs';

const TOPICS = ['ticks', 'größe *:?'];
let first;
let second;

test.before('the releases are built', async (t) => {
  t.timeout(20 * 60_000);
  // The builds block this process, so the runner must hear of that limit first.
  await sleep(100);
  [first, second] = ['1c398ce', '0be6fd5'].map(buildRelease);
});

/** Every kind of publish that the release has. */
function script(label) {
  const random = seeded(label);
  const options = [undefined, { compress: false }, { conflate: 'key' }, { conflate: 7 }];
  return Array.from({ length: 200 }, (_, index) => {
    const size = index === 100 ? 200_000 : random.below(100);
    const data = random.below(2) ? random.text(size) : random.noise(size);
    // A conflation key is used once, so that a slow machine cannot lose a message to it.
    const option = index < options.length ? options[index] : random.pick(options.slice(0, 2));
    return [random.pick([...TOPICS, undefined]), data, option];
  }).concat([['ticks', `${label} done`]]);
}

test('publishes without a new option reach every release, from each, through a restart', async (t) => {
  const redis = await startRedis(t);
  const sides = await Promise.all(
    [first, second, undefined].map(async (library) => {
      const server = await startProcess(t, { url: redis.url }, library);
      return { ...server, reader: await subscribe(t, server.url, ...TOPICS) };
    }),
  );
  t.deepEqual(await Promise.all(sides.map(({ call }) => call('has', 'follow'))), [
    false,
    true,
    true,
  ]);
  const sent = [];
  async function exchange(round) {
    await allReport('up', sides);
    for (const topic of [...TOPICS, 'all']) await redis.hasListeners(topic, 3);
    for (const [index, side] of sides.entries()) {
      const messages = script(`${round} ${index}`);
      sent.push(...messages.map(([, data]) => data));
      await side.publish(...messages);
      for (const { reader } of sides) await reader.getsExactly(...sent);
    }
  }

  await exchange('first');
  await redis.kill();
  await allReport('down', sides);
  await redis.start();
  await exchange('second');
});

test('feeds pass between the second release and this one, which adds nothing to them', async (t) => {
  const redis = await startRedis(t);
  const sides = await Promise.all(
    [second, undefined].map((library) => startProcess(t, { url: redis.url }, library)),
  );
  const [old, current] = sides;
  t.deepEqual(await Promise.all(sides.map(({ call }) => call('has', 'resync'))), [false, true]);
  await allReport('up', sides);
  for (const topic of ['0', '1']) {
    for (const { call } of sides) await call('follow', topic);
    await redis.hasListeners(topic, 2);
  }
  const hear = (side, expected) =>
    until(expected, async () => (await side.call('heard')).join(' ').endsWith(expected));

  for (const [index, side] of sides.entries()) {
    const numbered = (seq) => [`${index}`, `${index}:${seq}`, { seq, retain: seq === 5 }];
    await side.publish(...[3, 5].map(numbered));
    // Its beacons come meanwhile.
    await sleep(600);
    await side.publish(...[9, 1].map(numbered));
    for (const each of sides) await hear(each, `${index}:3 ${index}:5 ${index}:9 gap ${index}:1`);
  }

  // The older release cannot read these two, but learns from the next message that it has a gap.
  await current.publish(['1', 'chained', { seq: 2, previous: 1 }], ['1', 'plain', { seq: 3 }]);
  await hear(old, '1:1 gap plain');
  await current.call('resync', '1');
  await current.publish(['1', 'after', { seq: 4 }]);
  await hear(old, '1:1 gap plain gap after');
  await hear(current, '1:1 chained plain gap after');
});
