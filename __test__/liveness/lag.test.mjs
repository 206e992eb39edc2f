// `backpressure.maxLag`. The feed and the slow reader run on one timer and ages are counted in its
// steps, so a busy machine slows both alike. The `fresh` benchmark measures ages by the clock.

import test from 'ava';
import { collect, next, serve, settle, sleep, until } from '../support/harness.mjs';
import { IS_QEMU } from '../support/pace.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { FIN, PING, PONG } from '../support/wire.mjs';
import { link, repeat, SECURITIES, SERVER_SETTINGS } from './support/link.mjs';

const SERVER = { role: 'server' };
const STEP = 10;
const LAG = { backpressure: { maxLag: 250 } };

/** Publishes `perStep` numbered ticks in each step. */
function feed(t, { wss, ws }, { perStep = 50, keys = 50, onStep = () => {} } = {}) {
  ws.subscribe('ticks');
  const state = { count: 0 };
  state.stop = repeat(t, STEP, () => {
    for (let left = perStep; left > 0; left--) {
      const number = ++state.count;
      wss.publish('ticks', `${number}`.padEnd(60), keys > 0 ? { conflate: number % keys } : {});
    }
    onStep();
  });
  state.passes = async (count) => {
    while (state.count <= count) await sleep(STEP);
  };
  return state;
}

/** A reader that takes 8 of 50 ticks in each step, and answers a ping when it gets to it. */
async function agesAtSlowReader(t, ends, keys, steps) {
  const [unhandled, ages] = [[], []];
  ends.peer.on('message', (data) => unhandled.push(Number(data)));
  ends.peer.on('ping', (data) => unhandled.push(data));
  const onStep = () => {
    for (let taken = 0; taken < 8 && unhandled.length > 0; ) {
      const item = unhandled.shift();
      if (typeof item !== 'number') ends.peer.pong(item, () => {});
      else if (++taken) ages.push(((state.count - item) / 50) * STEP);
    }
  };
  const state = feed(t, ends, { keys, onStep });
  await state.passes(steps * 50);
  return ages;
}

// QEMU stalls under all these feeds at once, and the server excuses a reader for that time.
const withFastFeed = IS_QEMU ? test.serial : test;

for (const [at, setting] of SERVER_SETTINGS.entries()) {
  const perMessageDeflate = at % 2 === 1;
  const name = `${setting.name}, ${perMessageDeflate ? 'compressed' : 'not compressed'}`;
  withFastFeed(`a slow reader's ticks stay fresh (${name})`, async (t) => {
    const options = { ...LAG, perMessageDeflate };
    const ends = await link(t, setting, options, { autoPong: false });
    ends.out.capacity = Infinity;
    const ages = await agesAtSlowReader(t, ends, 50, 750);
    // The feed of one more round trip has gone by the time a lag shows.
    t.true(Math.max(...ages) < 3000 + 6 * setting.roundTrip, `${Math.max(...ages)} ms`);
    t.true(ages.length > 750 * 4, `${ages.length} ticks`);
  });
}

withFastFeed('a reader stays fresh when more keys wait than it can take at once', async (t) => {
  const ends = await link(t, SERVER, LAG, { autoPong: false });
  const ages = await agesAtSlowReader(t, ends, 4000, 750);
  t.true(Math.max(...ages) < 3500, `${Math.max(...ages)} ms`);
});

for (const setting of SERVER_SETTINGS) {
  test(`a subscriber that keeps up loses nothing (${setting.name})`, async (t) => {
    const ends = await link(t, setting, LAG);
    const ticks = collect(ends.peer, 'message', Number);
    const state = feed(t, ends, { perStep: 10 });
    await state.passes(2500);
    state.stop();
    await until(() => ticks.at(-1) === state.count);
    t.is(ticks.length, state.count);
  });
}

for (const roundTrip of [190, 300]) {
  test(`${roundTrip} ms of distance hold back nothing under a maxLag of 100`, async (t) => {
    const ends = await link(t, { ...SERVER, roundTrip }, { backpressure: { maxLag: 100 } });
    const ages = collect(ends.peer, 'message', (data) => ((state.count - Number(data)) / 5) * STEP);
    const state = feed(t, ends, { perStep: 5, keys: 0 });
    await state.passes(1500);
    await until(() => ages.length > 1500);
    const median = ages.toSorted((a, b) => a - b)[750];
    t.true(median <= roundTrip, `${median} ms`);
  });
}

test('a subscriber whose link grows longer gets every tick again', async (t) => {
  const ends = await link(t, SERVER, LAG);
  const ticks = collect(ends.peer, 'message', Number);
  const state = feed(t, ends, { perStep: 2, keys: 2 });
  await until(() => ticks.length > 50);
  ends.out.roundTrip = ends.back.roundTrip = 700;
  await until(() => ends.ws.getStats().conflated > 0);
  await until(() => ticks.at(-1) - ticks.at(-400) === 399);
  t.true(state.count > ticks.length);
});

for (const [kind, length] of [
  ['cut short', 2],
  ['empty', 0],
]) {
  test(`pongs that are ${kind} are answers`, async (t) => {
    const ends = await link(t, SERVER, { backpressure: { maxLag: 500 } }, { autoPong: false });
    ends.peer.on('ping', (data) => ends.peer.pong(data.subarray(0, length), () => {}));
    const [ticks, pongs] = [collect(ends.peer, 'message', Number), collect(ends.ws, 'pong')];
    const state = feed(t, ends, { perStep: 1, keys: 1 });
    await state.passes(200);
    state.stop();
    ends.ws.ping('own');
    await until(() => ticks.at(-1) === state.count && pongs.length > 0);
    t.deepEqual([ticks.length, pongs], [state.count, ['own'.slice(0, length)]]);
  });
}

test('after a stall a subscriber gets the newest ticks, and then every one', async (t) => {
  const ends = await link(t, SERVER, LAG);
  const { wss, ws, peer } = ends;
  const ticks = collect(peer, 'message', Number);
  peer.pause();
  const state = feed(t, ends, { perStep: 5, keys: 5 });
  await until(() => ws.getStats().conflated > 0);
  state.stop();
  ws.send('0');
  peer.resume();
  await until(() => ticks.at(-1) === 0);
  t.is(ticks.at(-2), state.count);
  ticks.length = 0;
  for (let number = 1; number <= 1000; number++) wss.publish('ticks', `${number}`, { conflate: 0 });
  await until(() => ticks.at(-1) === 1000);
  t.is(ticks.length, 1000);
});

test('closing delivers what waits for a subscriber that is behind', async (t) => {
  const ends = await link(t, SERVER, LAG, { autoPong: false });
  const ticks = collect(ends.peer, 'message', Number);
  const state = feed(t, ends, { perStep: 5, keys: 5 });
  await until(() => ends.ws.getStats().conflated > 0);
  state.stop();
  ends.ws.close(4000);
  t.is((await next(ends.peer, 'close'))[0], 4000);
  t.is(ticks.at(-1), state.count);
});

for (const keys of [5, 0]) {
  test(`a peer that answers no ping goes on getting ticks with ${keys} keys`, async (t) => {
    const warnings = [];
    const logger = { ...console, info() {}, warn: (line) => warnings.push(line) };
    const ends = await link(t, SERVER, { ...LAG, logger }, { autoPong: false });
    const ticks = collect(ends.peer, 'message', Number);
    const state = feed(t, ends, { perStep: 5, keys });
    await until(() => warnings.length > 0);
    const published = state.count;
    await until(() => ticks.at(-1) > published);
    t.regex(warnings.join(), /not answering pings/);
    if (keys === 0) t.true(ticks.every((number, at) => number === at + 1));
  });
}

test("the server's pings raise no event, cost no rate, and leave the application's alone", async (t) => {
  const options = { backpressure: { maxLag: 40 }, rateLimit: { messages: 1 } };
  const ends = await link(t, SERVER, options);
  const [pings, pongs] = [collect(ends.peer, 'ping'), collect(ends.ws, 'pong')];
  feed(t, ends, { perStep: 1 });
  await until(() => pings.length > 10);
  t.is(ends.ws.getStats().roundTripTime, null);
  for (const text of ['one', 'two', 'three']) ends.ws.ping(text);
  await until(() => pongs.length === 3);
  t.deepEqual([pongs, ends.errors], [['one', 'two', 'three'], []]);
});

test('an answer that is repeated counts against the rate limit', async (t) => {
  const wss = await serve(t, { ...LAG, rateLimit: { messages: 3 } });
  const { ws, peer } = await rawClient(t, wss);
  ws.subscribe('ticks');
  wss.publish('ticks', 'tick');
  const { payload } = await until(() => peer.frames.find(({ opcode }) => opcode === PING));
  peer.socket.write(Buffer.concat(Array(100).fill(peer.frame(FIN | PONG, payload))));
  t.is(await peer.closeCode(), 1008);
});

test('a subscriber that gets nothing is not pinged', async (t) => {
  const { ws, peer } = await link(t, SERVER, { backpressure: { maxLag: 20 } });
  const pings = collect(peer, 'ping');
  ws.subscribe('quiet');
  await sleep(100);
  await settle(peer);
  t.deepEqual(pings, []);
});

// Only on Linux does the addon limit the unsent bytes that the kernel takes.
const onLinux = process.platform === 'linux' ? test : test.skip;

for (const security of SECURITIES) {
  onLinux(
    `the kernel keeps little for a subscriber of keyed publishes (${security})`,
    async (t) => {
      const takenBeforeQueueing = async (options) => {
        const { wss, ws, out } = await link(t, { ...SERVER, security }, {});
        ws.subscribe('ticks');
        out.rate = 0;
        while (ws.bufferedAmount < 128 * 1024 && ws.getStats().conflated === 0) {
          for (let count = 0; count < 50; count++)
            wss.publish('ticks', Buffer.alloc(1000), options);
          await new Promise(setImmediate);
        }
        return ws.getStats().sent.bytes;
      };
      const [keyed, plain] = [
        await takenBeforeQueueing({ conflate: 1 }),
        await takenBeforeQueueing(),
      ];
      t.true(keyed < plain / 2, `${keyed} and ${plain} bytes`);
    },
  );
}
