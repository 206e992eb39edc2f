// A timeout watches a connection and does not change it.

import test from 'ava';
import { connect } from 'millrace-ws';
import * as wsLibrary from 'ws';
import { startNode } from '../support/child.mjs';
import { collect, HOST, next, sleep, until } from '../support/harness.mjs';
import { casesOf } from '../support/pace.mjs';
import { seeded } from '../support/random.mjs';
import { ROLES } from '../support/roles.mjs';
import { CLOSE, FIN, PING, PONG } from '../support/wire.mjs';
import { link, repeat, SERVER_SETTINGS, SETTINGS } from './support/link.mjs';

const MIB = 2 ** 20;
// No text has fewer than 64 Ki characters and more than 64 KiB. Such a one is compressed whole if it
// can go at once and in slices if it has to wait, so its bytes would depend on the machine's pace.
const SIZES = [0, 10, 900, 5000, 17_000, 58_000, 70_000, 200_000];
const TEXT = seeded(0).text(210_000).toWellFormed();
const TIMEOUTS = [
  { heartbeat: { interval: 20, timeout: 5000, always: true } },
  { heartbeat: { interval: 2500 } },
  { heartbeat: { interval: 5000, message: 'ping' } },
  { idleTimeout: 5000 },
  { writeTimeout: 5000 },
  { messageTimeout: 20_000 },
  { closeTimeout: 5000 },
  { backpressure: { maxLag: 10 } },
];

/** Plays the program that `seed` stands for, and returns the frames that a peer gets. */
async function framesOf(t, role, seed, options) {
  const random = seeded(seed);
  const { ws, peer } = await ROLES[role](t, options);
  let answered = 0;
  peer.socket.on('data', () => {
    const pings = peer.frames.filter(({ opcode }) => opcode === PING);
    for (; answered < pings.length; answered++) peer.send(FIN | PONG, pings[answered].payload);
  });
  const ways = [
    (text) => ws.send(text),
    (text) => ws.send(Buffer.from(text), { compress: false }),
    (text) => ws.send(new Blob([text])),
    (text) => {
      ws.send(text, { fin: false });
      ws.send('end');
    },
  ];
  for (let count = 0; count < 30; count++) {
    random.pick(ways)(TEXT.slice(count, count + random.pick(SIZES)));
    if (random.chance(15)) await sleep(5);
  }
  ws.close();
  await peer.closeCode();
  const data = peer.frames.filter(({ opcode }) => opcode < CLOSE);
  return {
    pings: answered,
    data: data.map(({ head, payload }) => [head, payload.toString('base64')]),
  };
}

for (const role of Object.keys(ROLES)) {
  test.serial(`a ${role} sends the same data frames with any mix of timeouts`, async (t) => {
    for (let seed = 1; seed <= casesOf(12); seed++) {
      const random = seeded(-seed);
      const options = Object.assign({}, ...TIMEOUTS.filter(() => random.chance(40)));
      const [plain, timed] = [
        await framesOf(t, role, seed, {}),
        await framesOf(t, role, seed, options),
      ];
      t.true(`${plain.data}` === `${timed.data}`, `seed ${seed}`);
      const { heartbeat = { message: '' } } = options;
      const mayPing = role === 'server' ? heartbeat.message === undefined : heartbeat.always;
      if (!mayPing) t.is(timed.pings, 0, `seed ${seed}`);
    }
  });
}

test.serial("Node's inspector, which takes no fragment and no ping, answers all", async (t) => {
  const run = startNode(t, [`--inspect=${HOST}:0`, '--eval', 'process.stdin.resume()']);
  const [url] = await until(() => /ws:\S+(?=\s)/.exec(run.stderr));
  const ws = await connect(url, { writeTimeout: 10_000, idleTimeout: 10_000 });
  t.teardown(() => ws.terminate());
  const lengths = [300_000, ...Array(1500).fill(300)];
  for (const [id, length] of lengths.entries()) {
    const params = { expression: `'${'x'.repeat(length)}'.length` };
    ws.send(JSON.stringify({ id, method: 'Runtime.evaluate', params }));
  }
  const answers = [];
  while (answers.length < lengths.length) {
    answers.push(JSON.parse((await ws.receive()).data).result.result.value);
  }
  t.deepEqual(answers, lengths);
});

for (const setting of SETTINGS.filter(({ security }) => security === 'plain')) {
  test.serial(`a pong passes the sends that wait (${setting.name})`, async (t) => {
    const { ws, peer } = await link(t, setting, {}, { library: wsLibrary });
    const lengths = collect(peer, 'message', (data) => data.length);
    const data = Buffer.alloc(48 * 1024);
    peer.pause();
    for (let count = 0; count < 1024; count++) ws.send(data, () => {});
    peer.ping();
    await next(ws, 'ping');
    peer.resume();
    await next(peer, 'pong');
    t.true(lengths.length < 800, `after ${lengths.length} messages`);
  });
}

for (const [count, size] of [
  [1, 100],
  [20, 1000],
  [1, 100_000],
]) {
  test.serial(`a feed of ${count} × ${size} bytes has at most four pings a second`, async (t) => {
    const options = { heartbeat: { interval: 1000 }, backpressure: { maxLag: 500 } };
    const { wss, ws, peer } = await link(t, { role: 'server', roundTrip: 50 }, options);
    const pings = collect(peer, 'ping');
    const start = performance.now();
    ws.subscribe('feed');
    repeat(t, 20, () => {
      for (let left = count; left > 0; left--) wss.publish('feed', Buffer.alloc(size));
    });
    await sleep(1900);
    const most = 4 * Math.ceil((performance.now() - start) / 1000);
    t.true(pings.length > 2 && pings.length <= most, `${pings.length} pings`);
  });
}

for (const role of Object.keys(ROLES)) {
  test(`a ${role} whose heartbeat has a message sends no ping`, async (t) => {
    const heartbeat = { interval: 200, timeout: 3000, always: true, message: 'ping' };
    const { ws, peer } = await link(t, { role }, { heartbeat });
    const [pings, texts] = [collect(peer, 'ping'), collect(peer)];
    repeat(t, 50, () => ws.send('x'.repeat(30_000), () => {}));
    await until(() => texts.filter((text) => text === 'ping').length > 3);
    t.deepEqual(pings, []);
  });
}

for (const setting of SERVER_SETTINGS.filter(({ roundTrip }) => roundTrip === 300)) {
  test.serial(`a heartbeat holds back nothing of a fast feed (${setting.name})`, async (t) => {
    const options = { heartbeat: { interval: 1000 }, backpressure: { limit: 8 * MIB } };
    const { wss, ws, peer, errors } = await link(t, setting, options);
    const lengths = collect(peer, 'message', (data) => data.length);
    const data = Buffer.alloc(100_000);
    ws.subscribe('feed');
    for (let count = 0; count < 200; count++, await sleep(10)) wss.publish('feed', data);
    await until(() => lengths.length === 200 || errors.length > 0);
    t.deepEqual(errors, []);
  });
}
