// A rolling restart: the first release beside the current code, on one Redis.
// Tools: redis-server, git
// Transports: direct

import test from 'ava';
import { seeded } from './support/payloads.mjs';
import { allReport, startProcess, subscribe } from './support/redis.mjs';
import { buildRelease } from './support/redis-release.mjs';
import { startRedis } from './support/redis-server.mjs';

const TOPICS = ['ticks', 'größe *:?'];
const release = buildRelease();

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

test('publishes without a new option reach both releases, from both, through a restart', async (t) => {
  const redis = await startRedis(t);
  const sides = await Promise.all(
    [release, undefined].map(async (library) => {
      const server = await startProcess(t, { url: redis.url }, library);
      return { ...server, reader: await subscribe(t, server.url, ...TOPICS) };
    }),
  );
  t.deepEqual(await Promise.all(sides.map(({ call }) => call('has', 'follow'))), [false, true]);
  const sent = [];
  async function exchange(round) {
    await allReport('up', sides);
    for (const topic of [...TOPICS, 'all']) await redis.hasListeners(topic, 2);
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
