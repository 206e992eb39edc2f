// A publish that fails halfway, and what a queued one keeps alive.

import test from 'ava';
import { engine } from '../../dist/native/engine.js';
import { gateway, reader, source } from '../feeds/support/feed.mjs';
import { heldMemory } from '../scaling/support/memory.mjs';
import { next } from '../support/harness.mjs';

/** Calls `action`, in which the `nth` call of the method throws. */
function failing(t, object, method, nth, action) {
  const [original, error] = [object[method], new RangeError('It failed')];
  let calls = 0;
  object[method] = (...args) => {
    if (++calls === nth) throw error;
    return original(...args);
  };
  try {
    t.throws(action, { is: error });
  } finally {
    object[method] = original;
  }
}

test.serial('a publish that finds no memory reaches nobody', async (t) => {
  const { wss, ...staged } = await gateway(t);
  const queued = await reader(t, wss);
  for (const { ws } of [staged, queued]) ws.subscribe('a');
  queued.ws.send('open', { fin: false });
  failing(t, Buffer, 'allocUnsafeSlow', 1, () => wss.publish('a', 'lost'));
  queued.ws.send('');
  wss.publish('a', 'next');
  t.deepEqual([await staged.read(), await queued.read()], ['next', 'open next']);
});

test.serial('a numbered publish that finds no memory is a gap', async (t) => {
  const { wss, ws, reads, gaps } = await gateway(t, { history: true });
  const feed = source();
  await ws.subscribe('a', { snapshot: feed.snapshot });
  feed.tick(wss, 1);
  failing(t, Buffer, 'allocUnsafeSlow', 1, () => feed.tick(wss, 2));
  await reads('S0 1 S2');
  feed.tick(wss, 3);
  await reads('S0 1 S2 3');
  t.deepEqual(gaps, ['a']);
  t.deepEqual(await ws.subscribe('a', { after: 1 }), { resumed: false });
});

for (const [method, nth] of [
  ['publishText', 1],
  ['setDiverted', 2],
]) {
  test.serial(`a failure of ${method} reaches nobody, and ends nobody`, async (t) => {
    const { wss, ws, client } = await gateway(t);
    const others = [await reader(t, wss), await reader(t, wss), await reader(t, wss)];
    const except = others.map((other) => other.ws);
    for (const socket of [ws, ...except]) socket.subscribe('a');
    failing(t, engine, method, nth, () => wss.publish('a', 'lost', { except }));
    t.is(wss.publish('a', 'next'), 4);
    t.is(`${(await next(client, 'message'))[0]}`, 'next');
    for (const { read } of others) t.is(await read(), 'next');
  });
}

// Each would keep at least 8 KiB alive.
const cut = (index) => `${index}`.padEnd(16_384, '.').toUpperCase().slice(0, 40);
function pooled(index) {
  for (let count = 0; count < 20; count++) Buffer.allocUnsafe(4000);
  return Buffer.from(`${index}`);
}

for (const [what, publish] of Object.entries({
  'queued bytes': (wss, index) => wss.publish('a', pooled(index)),
  'queued text': (wss, index) => wss.publish('a', cut(index)),
  'queued keys': (wss, index) => wss.publish('a', '', { conflate: cut(index) }),
  'retained keys': (wss, index) => wss.publish('b', '', { conflate: cut(index), retain: true }),
  'numbered topics': (wss, index) => wss.publish(cut(index), pooled(index), { seq: 1 }),
  'subscribed topics': (_, index, ws) => ws.subscribe(cut(index)),
})) {
  test.serial(`${what} keep no pool or longer string alive`, async (t) => {
    const { wss, ws } = await gateway(t, { history: true });
    ws.subscribe('a');
    ws.send('open', { fin: false });
    const before = heldMemory();
    for (let index = 0; index < 1000; index++) publish(wss, index, ws);
    t.true(heldMemory() - before < 1000 * 4096);
  });
}
