// One random program runs on `ws` and on Millrace, which must give the application the same events
// in the same turns, with the same ticks, microtasks, ready states, async contexts and error codes.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import * as millrace from 'millrace-ws';
import * as ws from 'ws';
import { onBothTransports } from '../support/harness.mjs';
import { casesOf } from '../support/pace.mjs';
import { generate } from './support/program.mjs';
import { traceOf } from './support/trace.mjs';

const SEEDS = casesOf(100);
/** Each must be in some trace, or the programs have stopped reaching it. */
const LANDMARKS = [
  /message flood/,
  /sent \S+ null .*context \d/,
  /sent \S+ EPIPE/,
  /sent \S+ WebSocket is not open/,
  /socket error ECONNRESET/,
  /error WS_ERR_INVALID_OPCODE/,
  /close 4000/,
  /close 1006/,
  /message .*context connection/,
  /does pause/,
];

const LIGHT_LANDMARKS = [/sent \S+ null/, /close 4000/, /close 1006/, /does pause/];

async function compare(t, landmarks = LANDMARKS, settings = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  t.teardown(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'socket');
  let missing = landmarks;
  for (let seed = 0; seed < SEEDS && t.passed; seed++) {
    const program = { ...generate(seed), seed, ...settings };
    const expected = await traceOf(ws, program, path);
    t.deepEqual(await traceOf(millrace, program, path), expected, `seed ${seed}`);
    missing = missing.filter((landmark) => !expected.some((line) => landmark.test(line)));
  }
  if (t.passed) t.deepEqual(missing, []);
}

const TESTS = {
  'a random program cannot tell Millrace from ws': (t) => compare(t),
  'nor can it on a light connection': (t) =>
    compare(t, LIGHT_LANDMARKS, { isServer: true, touches: 0 }),
  'nor when that gets its socket at a random moment': (t) =>
    compare(t, [...LIGHT_LANDMARKS, /touched$/, /touched late/], { isServer: true, touches: 4 }),
};
for (const [title, body] of Object.entries(TESTS)) {
  // The order in which sockets become ready is known only for epoll.
  if (process.platform === 'linux') onBothTransports(title, body);
  else test.skip(title, body);
}
