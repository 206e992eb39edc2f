// How long closing may take.

import { Duplex } from 'node:stream';
import test from 'ava';
import { WebSocket, wrap } from 'millrace-ws';
import { engine } from '../../dist/native/engine.js';
import { collect, next, sleep } from '../support/harness.mjs';
import { ROLES } from '../support/roles.mjs';
import { CLOSE, FIN, hex } from '../support/wire.mjs';
import { link, SETTINGS } from './support/link.mjs';

const MIB = 2 ** 20;
const SERVER = { role: 'server' };

/** Checks that the peer gets the messages and the close frame. Returns the close code of `ws`. */
async function closeBehind(t, { ws, peer }, bytes, count = 1) {
  const lengths = collect(peer, 'message', (data) => data.length);
  const closes = Promise.all([ws, peer].map((end) => next(end, 'close')));
  for (let left = count; left > 0; left--) ws.send(Buffer.alloc(bytes));
  ws.close(4000);
  const [[ours], [theirs]] = await closes;
  t.deepEqual([lengths, theirs], [Array(count).fill(bytes), 4000]);
  return ours;
}

async function timesOut(t, ws) {
  ws.close(4000);
  t.is((await next(ws, 'close'))[0], 1006);
  await t.throwsAsync(ws.receive(), { code: 'WS_ERR_CLOSE_TIMEOUT' });
}

for (const setting of SETTINGS) {
  test(`closeTimeout waits for a peer that takes the backlog (${setting.name})`, async (t) => {
    const ends = await link(t, setting, { closeTimeout: 1500 });
    ends.out.slowTo(MIB);
    // Buffers hide the end of the backlog, so on a busy machine our own close code can be either.
    await closeBehind(t, ends, 5 * MIB);
  });

  test(`closeTimeout ends a peer that stops taking it (${setting.name})`, async (t) => {
    const { ws, out } = await link(t, setting, { closeTimeout: 300 });
    out.rate = 0;
    ws.send(Buffer.alloc(5 * MIB), () => {});
    await timesOut(t, ws);
  });
}

test('closeTimeout waits for a peer that steadily reads 24 MiB', async (t) => {
  const ends = await link(t, SERVER, { closeTimeout: 1500 });
  ends.out.slowTo(5 * MIB);
  await closeBehind(t, ends, 24 * MIB);
});

test('with a heartbeat, closeTimeout also sees through a proxy', async (t) => {
  const ends = await link(t, SERVER, { closeTimeout: 800, heartbeat: { interval: 500 } });
  Object.assign(ends.out, { rate: 300_000, capacity: Infinity });
  t.is(await closeBehind(t, ends, 10_000, 70), 4000);
});

test('a peer cannot prolong closing by sending', async (t) => {
  const { ws, peer } = await ROLES.server(t, { closeTimeout: 300, heartbeat: { interval: 500 } });
  const timer = setInterval(() => peer.sendHex('8a 00 89 00'), 10);
  t.teardown(() => clearInterval(timer));
  await timesOut(t, ws);
});

for (const [size, ending] of [
  [20, 'ends a trickle'],
  [2000, 'waits for a steady reader'],
]) {
  test(`on a stream that is no socket, closeTimeout ${ending}`, async (t) => {
    let writes = 0;
    const write = (_chunk, _encoding, done) => setTimeout(() => done(void writes++), 20);
    const stream = new Duplex({ read() {}, write });
    const ws = wrap(stream, { role: 'server', closeTimeout: 400 });
    for (let count = 0; count < 60; count++) {
      ws.send(Buffer.alloc(size), () => {});
      await new Promise(process.nextTick);
    }
    await timesOut(t, ws);
    t.is(writes > 60, size > 20, `${writes} writes`);
  });
}

test('an endless stream cannot prolong closing', async (t) => {
  const { ws } = await link(t, SERVER, { closeTimeout: 300, heartbeat: { interval: 500 } });
  async function* endless() {
    for (; ; await sleep(10)) yield Buffer.alloc(20_000);
  }
  const sent = ws.sendStream(endless()).catch((error) => error.code);
  await timesOut(t, ws);
  t.is(await sent, 'WS_ERR_CLOSED');
});

for (const [role, open] of Object.entries(ROLES)) {
  for (const first of ['we', 'they']) {
    test(`a ${role} closes soon though TCP stays open, if ${first} began`, async (t) => {
      const { ws, peer } = await open(t, { closeTimeout: false });
      peer.socket.allowHalfOpen = true;
      if (first === 'we') ws.close(1000);
      peer.send(FIN | CLOSE, hex('03e8'));
      t.is((await next(ws, 'close'))[0], 1000);
    });
  }

  test(`a ${role} first delivers its bytes to a peer that has closed`, async (t) => {
    const { ws, peer } = await open(t);
    peer.socket.allowHalfOpen = true;
    peer.socket.pause();
    ws.send(Buffer.alloc(MIB), { compress: false });
    peer.send(FIN | CLOSE, hex('03e8'));
    const closed = next(ws, 'close');
    const seesKernel = process.platform === 'linux' && engine.tcpProgress(ws._socket._handle.fd);
    await sleep(2000);
    if (seesKernel) t.is(ws.readyState, WebSocket.CLOSING);
    peer.socket.resume();
    t.is(await peer.closeCode(), 1000);
    t.is(peer.messages[0].data.length, MIB);
    t.is((await closed)[0], 1000);
  });
}
