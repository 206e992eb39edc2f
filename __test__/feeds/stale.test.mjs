// Snapshots from a cache that still holds the run before a restart.

import test from 'ava';
import { next, until } from '../support/harness.mjs';
import { causes, chain, gateway, reader, tick } from './support/feed.mjs';

const upTo = (last, first = 1) => Array.from({ length: last - first + 1 }, (_, at) => first + at);

/** It answers with the old run at `old` until `refill`, and then with the new one at `seq`. */
function cache(old) {
  const state = {
    calls: 0,
    seq: undefined,
    snapshot() {
      state.calls++;
      return state.seq === undefined ? { data: 'old', seq: old } : { data: 'new', seq: state.seq };
    },
    async refill(seq) {
      const { calls } = state;
      await until(() => state.calls > calls + 2);
      state.seq = seq;
    },
  };
  return state;
}

for (const [what, old, count] of [
  ['at the end of the old run', 100, 5],
  ['beyond the last message that was heard', 110, 5],
  ['that the new run has passed', 90, 120],
  ['exactly where the new run is', 100, 100],
]) {
  for (const publish of [tick, chain]) {
    test(`a snapshot ${what} is asked for again (${publish.name})`, async (t) => {
      const { wss, ws, texts } = await gateway(t, { history: true });
      const { snapshot, refill } = cache(old);
      publish(wss, ...upTo(100));
      await ws.subscribe('a', { snapshot });
      const newcomer = await reader(t, wss);
      if (publish === chain) wss.resync('a');
      publish(wss, ...upTo(count));
      newcomer.ws.subscribe('a', { snapshot });
      await refill(count + 1);
      publish(wss, count + 1, count + 2);
      await until(() => [texts, newcomer.texts].every((all) => all.at(-1) === `${count + 2}`));
      const before = ['old', ...upTo(100, Math.min(old, 100) + 1).map(String)];
      t.deepEqual([texts.slice(0, -2), newcomer.texts], [before, ['new', `${count + 2}`]]);
    });
  }
}

test('an old snapshot that follows resync is replaced once the new run is heard', async (t) => {
  const { wss, ws, reads } = await gateway(t);
  const { snapshot, refill } = cache(100);
  chain(wss, 100);
  await ws.subscribe('a', { snapshot });
  wss.resync('a');
  await reads('old old');
  chain(wss, 1, 2);
  await refill(1);
  await t.notThrowsAsync(reads('old old new 2'));
});

test('a snapshot of a run that ended unheard is found out by a later one', async (t) => {
  const { wss, ws, reads } = await gateway(t);
  const [stale, gaps] = [cache(100), causes(wss)];
  chain(wss, 5);
  await ws.subscribe('a', { snapshot: stale.snapshot });
  chain(wss, 6);
  stale.seq = 6;
  await reads('old new');
  chain(wss, 7);
  await reads('old new 7');
  t.deepEqual(gaps, [{ reason: 'restart' }]);
});

test('a cache that is never refilled ends in an error, and not in silence', async (t) => {
  const { wss, ws, client, texts } = await gateway(t);
  const { snapshot } = cache(100);
  tick(wss, 100);
  await ws.subscribe('a', { snapshot });
  tick(wss, 1);
  const closed = next(client, 'close');
  await t.throwsAsync((await reader(t, wss)).ws.subscribe('a', { snapshot }), {
    code: 'WS_ERR_STALE_SNAPSHOT',
    message: /restarted/,
  });
  t.deepEqual([(await closed)[0], texts], [1011, ['old']]);
});
