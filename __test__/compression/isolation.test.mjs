// A subscriber's bytes depend only on the messages that it received. Each case is played twice, with
// other content and lengths for all that the watched subscriber misses.

import test from 'ava';
import { congest, serve, until } from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { rawClient } from '../support/raw-peer.mjs';

const TOPICS = ['a', 'b', 'c'];

/** A server with a watched subscriber and another, which both take every topic. */
async function open(t, { windowBits = 15, requireGain = false, backpressure } = {}) {
  const wss = await serve(t, { perMessageDeflate: { requireGain }, backpressure });
  const offer = `permessage-deflate; server_max_window_bits=${windowBits}`;
  const [other, watched] = [await rawClient(t, wss, offer), await rawClient(t, wss, offer)];
  for (const topic of TOPICS) for (const { ws } of [other, watched]) ws.subscribe(topic);

  /** Waits for all that the watched subscriber is owed, and returns its compressed frames. */
  async function frames() {
    const { peer, ws } = watched;
    ws.send('end', { compress: false });
    await until(() => peer.texts.at(-1) === 'end');
    return peer.frames.filter((_, at) => peer.messages[at].isCompressed).map((it) => it.payload);
  }
  return { wss, other, watched, frames };
}

/** Of every length that takes its own way through the server. */
function secret(random) {
  const length = random.pick([0, 20, 200, 200, 200, 3000, 20_000, 70_000]);
  return random.chance(20) ? random.bytes(length) : random.text(length);
}

async function bothWays(t, play) {
  const [first, second] = [await play(seeded(1001)), await play(seeded(1002))];
  t.true(first.length >= 10);
  t.is(first.length, second.length);
  t.is(
    first.findIndex((payload, at) => !payload.equals(second[at])),
    -1,
  );
}

test('a guess at a secret has the same frame, however many digits are right', async (t) => {
  const guesses = [];
  for (const code of ['111111', '481111', '483911', '483920']) {
    const { wss, watched, frames } = await open(t);
    wss.publish('a', 'welcome to the room');
    wss.publish('a', `code ${code}`, { except: watched.ws });
    wss.publish('a', 'code 483920');
    guesses.push((await frames())[1].toString('hex'));
  }
  t.deepEqual(guesses, Array(4).fill(guesses[0]));
});

for (let windowBits = 8; windowBits <= 15; windowBits++) {
  test(`except, leaving and joining late reveal nothing, with ${windowBits} window bits`, (t) =>
    bothWays(t, async (hidden) => {
      const random = seeded(windowBits);
      const { wss, other, watched, frames } = await open(t, {
        windowBits,
        requireGain: windowBits % 2 === 0,
      });
      const topics = windowBits % 3 === 0 ? ['a'] : TOPICS;
      for (let step = 0; step < 120; step++) {
        const topic = random.pick(topics);
        if (step < 5 || random.chance(4)) {
          watched.ws.unsubscribe(topic);
          wss.publish(topic, secret(hidden));
          watched.ws.subscribe(topic);
        }
        if (random.chance(8)) wss.publish(topic, secret(hidden), { except: watched.ws });
        if (hidden.chance(8)) other.ws.send(secret(hidden));
        if (random.chance(4)) watched.ws.send(random.text(100));
        const length = random.pick([30, 200, 200, 200, 900, 2500]);
        const data = random.chance(5) ? random.bytes(length) : random.text(length);
        wss.publish(topic, data, { compress: random.chance(95) });
      }
      return frames();
    }));
}

/** What the watched subscriber gets before, during and after `missed`, for which it is slow. */
function whileSlow(t, backpressure, missed) {
  return bothWays(t, async (hidden) => {
    const random = seeded(7);
    const { wss, watched, frames } = await open(t, { backpressure });
    const publishSome = () => {
      for (let count = 0; count < 20; count++) wss.publish('a', random.text(200));
    };
    publishSome();
    watched.peer.socket.pause();
    await congest(watched.ws);
    missed({ wss, hidden, random, ws: watched.ws });
    watched.peer.socket.resume();
    await watched.ws.drained();
    publishSome();
    return frames();
  });
}

test('publishes that were replaced for a slow reader reveal nothing', (t) =>
  whileSlow(t, undefined, ({ wss, hidden, random, ws }) => {
    for (let count = 0; count < 12; count++) {
      wss.publish('a', secret(hidden), { conflate: count });
      wss.publish('a', random.text(random.pick([200, 200, 2000])), { conflate: count });
    }
    t.is(ws.getStats().conflated, 12);
  }));

test('publishes that were dropped for a slow reader reveal nothing', (t) =>
  whileSlow(t, { onLimit: 'drop', limit: 4_000_000 }, ({ wss, hidden, ws }) => {
    while (ws.getStats().dropped === 0) wss.publish('b', Buffer.alloc(50_000), { compress: false });
    while (ws.getStats().dropped === 1) wss.publish('b', Buffer.alloc(64), { compress: false });
    for (let count = 0; count < 5; count++) wss.publish('a', secret(hidden));
    t.is(ws.getStats().dropped, 7);
  }));
