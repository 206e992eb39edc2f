// A peer that takes bytes stays, however much is queued for it. Each transfer lasts several times
// as long as the timeout. The tests mostly wait, so they run side by side.

import { randomBytes } from 'node:crypto';
import test from 'ava';
import * as wsLibrary from 'ws';
import { collect, sleep, until } from '../support/harness.mjs';
import { link, messages, SERVER_SETTINGS, SETTINGS } from './support/link.mjs';

const MIB = 2 ** 20;
const NOISE = randomBytes(25 * MIB);
const HEARTBEAT = { heartbeat: { interval: 1000 } };
const PROXY = { rate: 200_000, capacity: Infinity };
const SLOW_LINK = { rate: 500_000 };
const [SERVER, CLIENT] = [{ role: 'server' }, { role: 'client' }];

function pieces(count, size) {
  return Array.from({ length: count }, (_, at) => NOISE.subarray(at * size, (at + 1) * size));
}

async function survives(t, ends, lane, sent, send = (data) => ends.ws.send(data)) {
  Object.assign(ends.out, lane);
  if (lane.capacity === undefined) ends.out.slowTo(lane.rate);
  const arrived = messages(ends, sent.length);
  for (const data of sent) send(data);
  const received = await arrived;
  t.deepEqual(ends.errors, []);
  t.true(received.length === sent.length && received.every((data, at) => data.equals(sent[at])));
}

for (const setting of SERVER_SETTINGS) {
  test(`a heartbeat waits for many messages behind a proxy (${setting.name})`, async (t) => {
    await survives(t, await link(t, setting, HEARTBEAT), PROXY, pieces(900, 1000));
  });

  test(`a heartbeat waits for many publishes behind a proxy (${setting.name})`, async (t) => {
    const ends = await link(t, setting, HEARTBEAT);
    ends.ws.subscribe('feed');
    await survives(t, ends, PROXY, pieces(3000, 300), (data) => ends.wss.publish('feed', data));
  });
}

for (const setting of SETTINGS) {
  test(`a heartbeat waits for one long message on a slow link (${setting.name})`, async (t) => {
    await survives(t, await link(t, setting, HEARTBEAT), SLOW_LINK, pieces(1, 2.5 * MIB));
  });

  test(`writeTimeout keeps a steady reader (${setting.name})`, async (t) => {
    const ends = await link(t, setting, { writeTimeout: 1500 });
    ends.out.slowTo(300_000);
    for (const data of pieces(160, 50_000)) ends.ws.send(data);
    await messages(ends, 27);
    t.deepEqual(ends.errors, []);
    t.true(ends.ws.bufferedAmount > MIB);
  });
}

for (const setting of [SERVER, CLIENT]) {
  test.serial(`25 MiB in one message reach ws at 12 MiB/s (${setting.role})`, async (t) => {
    const ends = await link(t, setting, HEARTBEAT, { library: wsLibrary });
    await survives(t, ends, { rate: 12 * MIB }, [NOISE]);
    t.deepEqual(ends.ws.getStats().sent, { messages: 1, bytes: 25 * MIB, wireBytes: 25 * MIB });
  });

  test(`a heartbeat waits for a long compressed message (${setting.role})`, async (t) => {
    const deflate = { perMessageDeflate: true };
    const peer = { library: wsLibrary, ...deflate };
    const ends = await link(t, setting, { ...HEARTBEAT, ...deflate }, peer);
    await survives(t, ends, SLOW_LINK, [Buffer.from(NOISE.toString('hex', 0, 2 * MIB))]);
    t.true(ends.ws.getStats().sent.wireBytes < 3 * MIB);
  });

  test(`idleTimeout keeps a silent peer that takes a backlog (${setting.role})`, async (t) => {
    await survives(t, await link(t, setting, { idleTimeout: 2000 }), SLOW_LINK, pieces(50, 50_000));
  });

  test(`ws is never owed too many pongs while it echoes slowly (${setting.role})`, async (t) => {
    const ends = await link(t, setting, HEARTBEAT, { library: wsLibrary });
    ends.peer.on('message', (data) => ends.peer.send(data));
    ends.back.rate = 6 * MIB;
    const echoes = messages(ends, 600, ends.ws);
    for (const data of pieces(600, 20_000)) ends.ws.send(data);
    t.is((await echoes).length, 600);
  });

  test(`a peer that answers no ping stays while it takes a backlog (${setting.role})`, async (t) => {
    const ends = await link(t, setting, { heartbeat: { interval: 750 } }, { autoPong: false });
    ends.out.slowTo(2 * MIB);
    for (const data of pieces(400, 50_000)) ends.ws.send(data);
    await messages(ends, 130);
    t.deepEqual(ends.errors, []);
  });
}

test('a steady reader behind a proxy has the time that a long message takes it', async (t) => {
  const sent = [...pieces(300, 1000), ...pieces(1, MIB)];
  await survives(t, await link(t, SERVER, HEARTBEAT), PROXY, sent);
});

test('a long message keeps its bytes, its place and its callback', async (t) => {
  const ends = await link(t, CLIENT, HEARTBEAT);
  const [arrived, pongs, calls] = [messages(ends, 2), collect(ends.ws, 'pong'), []];
  const data = Buffer.from(NOISE.subarray(0, 3 * MIB));
  ends.ws.send(data, (error) => calls.push(['long', error]));
  ends.ws.send('after', (error) => calls.push(['after', error]));
  data.fill(0);
  const [long, after] = await arrived;
  t.true(long.equals(NOISE.subarray(0, 3 * MIB)) && `${after}` === 'after');
  await until(() => calls.length === 2);
  t.deepEqual(calls, [
    ['long', null],
    ['after', null],
  ]);
  t.deepEqual(pongs.filter(Boolean), []);
});

test('a send that still waits when the connection ends gets an error', async (t) => {
  const { ws, out } = await link(t, SERVER, HEARTBEAT);
  out.rate = 1000;
  ws.send(NOISE);
  const failure = new Promise((resolve) => ws.send('after', resolve));
  await sleep(50);
  t.true(ws.bufferedAmount > 4 * MIB);
  ws.terminate();
  t.is((await failure).code, 'WS_ERR_CLOSED');
});

test('a paused end sends all it has, though it can read no answer', async (t) => {
  const ends = await link(t, CLIENT, { heartbeat: { interval: 3_600_000 } });
  const arrived = messages(ends, 1);
  ends.ws.send('x'.repeat(15 * MIB));
  ends.ws.pause();
  t.is((await arrived)[0].length, 15 * MIB);
});
