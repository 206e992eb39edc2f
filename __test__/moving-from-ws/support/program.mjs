// Random programs over several connections, as plain data, so that each library runs the same one.
//
// They avoid the differences that the manual lists. A listener pauses its own connection only at the
// last message of a read, only one connection at a time gets more than one read's worth, and the
// end of a stream does not come together with its last bytes.

import { seeded } from '../../support/random.mjs';

export const CONNECTIONS = 4;
const STEPS = 10;

/** Each choice of `weights` is a pair: how often it comes, and what it is. */
function weighted({ pick }, weights) {
  return pick(weights.flatMap(([weight, choice]) => Array(weight).fill(choice)));
}

function some({ below }, most, make) {
  return Array.from({ length: below(most + 1) }, (_, index) => make(index));
}

/** Something that the application does. `reading` is the connection whose listener does it. */
function action(random, reading = undefined, depth = 0) {
  const on = reading !== undefined && random.chance(50) ? reading : random.below(CONNECTIONS);
  const kind = weighted(random, [
    [22, 'send'],
    [3, 'ping'],
    [3, on === reading ? 'send' : 'pause'],
    [5, 'resume'],
    [1, 'close'],
    [1, 'terminate'],
  ]);
  return {
    kind,
    on,
    when: weighted(random, [
      [5, 'now'],
      [1, 'tick'],
      [1, 'microtask'],
      [1, 'immediate'],
    ]),
    length: random.pick([0, 1, 200, 2000]),
    // What its callback does, if it has one.
    after: random.chance(60)
      ? some(random, depth < 2 ? 1 : 0, () => action(random, reading, depth + 1))
      : undefined,
  };
}

/** What one peer writes at once, and how it may end. */
function burst(random, on) {
  if (random.chance(7)) return { on, frames: [], ending: random.pick(['end', 'destroy']) };
  const frames = some(random, 3, () => ({
    kind: random.pick(['text', 'text', 'binary', 'fragments', 'ping', 'pong']),
    after: some(random, 2, () => action(random, on)),
  }));
  if (random.chance(10)) frames.push({ kind: 'text', after: [{ kind: 'pause', on, when: 'now' }] });
  else if (random.chance(12)) frames.push({ kind: random.pick(['close', 'close', 'violation']) });
  return { on, frames };
}

function step(random) {
  if (random.chance(10)) {
    const kind = random.pick(['flood', 'flood', 'failure', 'reset']);
    return { [kind]: random.below(CONNECTIONS), actions: [], bursts: [] };
  }
  const peers = Array.from({ length: CONNECTIONS }, (_, on) => on);
  const count = random.below(CONNECTIONS + 1);
  const bursts = Array.from({ length: count }, () =>
    burst(random, peers.splice(random.below(peers.length), 1)[0]),
  );
  return { actions: some(random, 3, () => action(random)), bursts };
}

export function generate(seed) {
  const random = seeded(seed);
  return {
    isServer: random.chance(50),
    allowSynchronousEvents: random.chance(80),
    steps: Array.from({ length: STEPS }, () => step(random)),
  };
}
