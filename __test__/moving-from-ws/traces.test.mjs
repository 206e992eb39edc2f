// One random program runs on `ws` and on Millrace, which must give the application the same events
// in the same turns, with the same ticks, microtasks, ready states, async contexts and error codes.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import * as millrace from 'millrace-ws';
import * as ws from 'ws';
import { onBothTransports } from '../support/harness.mjs';
import { generate } from './support/program.mjs';
import { traceOf } from './support/trace.mjs';

const SEEDS = 100;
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

async function compare(t) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  t.teardown(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'socket');
  let missing = LANDMARKS;
  for (let seed = 0; seed < SEEDS && t.passed; seed++) {
    const program = generate(seed);
    const expected = await traceOf(ws, program, path);
    t.deepEqual(await traceOf(millrace, program, path), expected, `seed ${seed}`);
    missing = missing.filter((landmark) => !expected.some((line) => landmark.test(line)));
  }
  if (t.passed) t.deepEqual(missing, []);
}

const TITLE = 'a random program cannot tell Millrace from ws';
// The order in which sockets become ready is known only for epoll.
if (process.platform === 'linux') onBothTransports(TITLE, compare);
else test.skip(TITLE, compare);
