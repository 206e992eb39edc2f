// Plans for `makeChain`: every trait by itself, and seeded mixtures.

import { seeded } from '../../support/random.mjs';
import { CONSTRAINTS, GENERAL_TRAITS, NAMES, TRUST_SETTINGS } from './chains.mjs';

/** Each trait on a pinned certificate, on a leaf, on an intermediate and on a root. */
export function singleTraits() {
  return [...GENERAL_TRAITS, ...TRUST_SETTINGS].flatMap((it) => [
    { path: [[it]] },
    { path: [[it], []] },
    { path: [[], [it], []], ...(TRUST_SETTINGS.includes(it) && { ca: [1] }) },
    { path: [[], [], [it]] },
  ]);
}

/** Each name beneath each constraint. */
export function constrainedNames() {
  return CONSTRAINTS.flatMap((constraint, row) =>
    NAMES.map((name, column) => ({
      path: [
        [[name], [constraint]],
        [[name], [constraint], []],
        [[name], [], [constraint]],
      ][(row + column) % 3],
    })),
  );
}

/** A path with a few traits, amid twins and strangers in any order. */
export function mixture(seed) {
  const { below, pick } = seeded(seed);
  const trait = () =>
    pick(
      pick([GENERAL_TRAITS, GENERAL_TRAITS, GENERAL_TRAITS, NAMES, CONSTRAINTS, TRUST_SETTINGS]),
    );
  const some = (most, make) => Array.from({ length: below(most + 1) }, make);
  const path = Array.from({ length: 1 + below(4) }, () => (below(2) ? [] : some(2, trait)));
  if (below(4) === 0) pick(path).push({ damage: [below(1000), 1 << below(8)] });
  const places = [...path.keys()];
  const twin = () => ({
    twin: pick(places),
    traits: some(1, trait),
    ...pick([{}, {}, { hasNewKey: true }, { isCrossed: true }]),
  });
  const mixed = (usual) => {
    const list = usual.filter(() => below(8) > 0);
    for (const extra of some(2, () => pick([twin(), twin(), pick(places), 'stranger']))) {
      list.splice(below(list.length + 1), 0, extra);
    }
    return list;
  };
  const ca = mixed(places.slice(-1));
  return { path, ca: ca.length > 0 ? ca : ['stranger'], sent: mixed(places.slice(1, -1)) };
}
