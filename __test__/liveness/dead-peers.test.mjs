// A peer that has gone is found, whatever goes on being sent to it and acknowledged.

import test from 'ava';
import { next, settle, sleep } from '../support/harness.mjs';
import { link, repeat, SERVER_SETTINGS, SETTINGS } from './support/link.mjs';

/** Long enough for all these connections to open on a busy machine. */
const LIMIT = 1500;
const STEP = 40;
const TIMEOUTS = {
  WS_ERR_HEARTBEAT_TIMEOUT: { heartbeat: { interval: LIMIT / 2 } },
  WS_ERR_IDLE_TIMEOUT: { idleTimeout: LIMIT },
  WS_ERR_WRITE_TIMEOUT: { writeTimeout: LIMIT },
};

/** Counts the feed's steps instead of reading the clock, so that a busy machine slows both alike. */
async function isFound(t, { ws, wss, errors }, { role }, code, bytes) {
  const data = Buffer.alloc(bytes);
  let steps = 0;
  if (role === 'server') ws.subscribe('feed');
  repeat(t, STEP, () => {
    steps++;
    if (role === 'server') wss.publish('feed', data);
    else ws.send(data, () => {});
  });
  await next(ws, 'close');
  t.deepEqual(errors, [code]);
  t.true(steps * STEP < 2 * LIMIT, `after ${steps} steps`);
}

for (const setting of SETTINGS) {
  for (const code of ['WS_ERR_HEARTBEAT_TIMEOUT', 'WS_ERR_IDLE_TIMEOUT']) {
    for (const bytes of [100, 50_000]) {
      test(`${code} in a black hole fed ${bytes} bytes at a time (${setting.name})`, async (t) => {
        const ends = await link(t, setting, TIMEOUTS[code]);
        await settle(ends.ws);
        ends.out.isBlackHole = ends.back.isBlackHole = true;
        await isFound(t, ends, setting, code, bytes);
      });
    }
  }

  test(`a peer that never answered is found though it is fed (${setting.name})`, async (t) => {
    const code = 'WS_ERR_HEARTBEAT_TIMEOUT';
    const ends = await link(t, setting, TIMEOUTS[code], { autoPong: false });
    await isFound(t, ends, setting, code, 20_000);
  });

  test(`writeTimeout finds a link that has stopped (${setting.name})`, async (t) => {
    const code = 'WS_ERR_WRITE_TIMEOUT';
    const ends = await link(t, setting, TIMEOUTS[code]);
    await sleep(LIMIT);
    ends.out.rate = 0;
    // Where the kernel does not say what the peer has taken, its buffer must fill first.
    ends.ws.send(Buffer.alloc(6 * 2 ** 20), () => {});
    await isFound(t, ends, setting, code, 10_000);
  });
}

for (const setting of SERVER_SETTINGS) {
  test(`a frozen peer is found while a slow link takes its backlog (${setting.name})`, async (t) => {
    const code = 'WS_ERR_HEARTBEAT_TIMEOUT';
    const ends = await link(t, setting, TIMEOUTS[code]);
    await settle(ends.ws);
    ends.out.rate = 1_000_000;
    ends.peer.pause();
    for (let count = 0; count < 160; count++) ends.ws.send(Buffer.alloc(50_000), () => {});
    await isFound(t, ends, setting, code, 100);
  });
}
