// A snapshot function that never settles. Its timer ignores faked time, so the tests hold that
// timer at the library's own clock, and fire it themselves.

import { createRequire } from 'node:module';
import test from 'ava';
import { next, until } from '../support/harness.mjs';
import { gateway, manual, reader, tick } from './support/feed.mjs';

const clock = createRequire(import.meta.url)('../../dist/scheduler/clock.js');

/** Returns the 30-second timers that are running. Calling one fires it. */
function holdTimers(t) {
  const { setRealTimeout, clearRealTimeout } = clock;
  const running = new Set();
  clock.setRealTimeout = (fire, delay) => {
    if (delay !== 30_000) return setRealTimeout(fire, delay);
    running.add(fire);
    return fire;
  };
  clock.clearRealTimeout = (timer) => running.delete(timer) || clearRealTimeout(timer);
  t.teardown(() => Object.assign(clock, { setRealTimeout, clearRealTimeout }));
  return running;
}

test.serial('after 30 seconds all who wait are refused, and the next asks again', async (t) => {
  const timers = holdTimers(t);
  const { wss, ws, read } = await gateway(t);
  const other = await reader(t, wss);
  const { calls, snapshot, answer } = manual();
  const waiting = [ws, other.ws].map((socket) => socket.subscribe('a', { snapshot }));
  const [expire] = await until(() => timers.size > 0 && timers);
  tick(wss, 1);
  expire();
  const code = 'WS_ERR_SNAPSHOT_TIMEOUT';
  await Promise.all(waiting.map((started) => t.throwsAsync(started, { code })));
  t.deepEqual([calls.length, wss.subscriberCount('a'), ws.readyState], [1, 0, ws.OPEN]);

  const again = ws.subscribe('a', { snapshot });
  await answer(0, 1);
  await answer(1, 2);
  await again;
  t.deepEqual([await read(), await other.read(), timers.size], ['S2', '', 0]);
});

test.serial('a fresh snapshot that takes 30 seconds closes its subscriber with 1011', async (t) => {
  const timers = holdTimers(t);
  const { wss, ws, client } = await gateway(t);
  const { snapshot, answer } = manual();
  const started = ws.subscribe('a', { snapshot });
  await answer(0, 5);
  await started;
  // A number that does not rise is a gap.
  tick(wss, 6, 1);
  const [expire] = await until(() => timers.size > 0 && timers);
  expire();
  t.is((await next(client, 'close'))[0], 1011);
});
