import test from 'ava';
import { SteadyMap } from '../../dist/collections/steady-map.js';
import { seeded } from '../support/random.mjs';

test('a steady map holds what a Map holds, and no more than as many deleted keys', (t) => {
  const random = seeded(1);
  const [steady, plain] = [new SteadyMap(), new Map()];
  for (let step = 0; step < 3000; step++) {
    const key = random.below(40);
    if (random.chance(step % 1000 < 500 ? 70 : 10)) {
      steady.set(key, step);
      plain.set(key, step);
    } else {
      t.is(steady.delete(key), plain.delete(key));
    }
    t.deepEqual([steady.size, steady.get(key)], [plain.size, plain.get(key)]);
    t.deepEqual([...steady.keys()].sort(), [...plain.keys()].sort());
    t.deepEqual([...steady.values()].sort(), [...plain.values()].sort());
    t.true(steady.entries.size <= 2 * plain.size);
  }
});
