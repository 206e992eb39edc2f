// Feeds, with a heartbeat and `maxLag`, at each distance.

import test from 'ava';
import { collect, sleep, until } from '../support/harness.mjs';
import { link, repeat, SERVER_SETTINGS } from './support/link.mjs';

const OPTIONS = { history: true, heartbeat: { interval: 1500 }, backpressure: { maxLag: 100 } };

/** Each message begins with its number. `subscribe` resolves with the first that must arrive. */
async function follows(t, { wss, peer, errors }, subscribe) {
  const numbers = collect(peer, 'message', (data) => Number.parseInt(data, 10));
  const book = { seq: 0 };
  const stop = repeat(t, 10, () => {
    for (let left = 5; left > 0; left--)
      wss.publish('book', `${++book.seq}`.padEnd(1000), { seq: book.seq });
  });
  await until(() => book.seq >= 100);
  const first = await subscribe(book);
  await until(() => book.seq >= first + 750);
  stop();
  await until(() => numbers.at(-1) === book.seq || errors.length > 0);
  t.deepEqual([errors, numbers.length], [[], book.seq - first + 1]);
  t.true(numbers.every((number, at) => number === first + at));
}

for (const setting of SERVER_SETTINGS) {
  test(`one long snapshot and then every change pass a small window (${setting.name})`, async (t) => {
    const ends = await link(t, setting, OPTIONS);
    ends.out.window = 512 * 1024;
    await follows(t, ends, async (book) => {
      let seq;
      const snapshot = () => {
        ({ seq } = book);
        return sleep(20, { data: `${seq}`.padEnd(2 ** 20), seq });
      };
      await ends.ws.subscribe('book', { snapshot });
      return seq;
    });
  });

  test(`a replay and then every change arrive (${setting.name})`, async (t) => {
    const ends = await link(t, setting, OPTIONS);
    await follows(t, ends, async () => {
      t.deepEqual(await ends.ws.subscribe('book', { after: 10 }), { resumed: true });
      return 11;
    });
  });
}
