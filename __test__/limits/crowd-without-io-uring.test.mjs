// The same crowds with a system call for each socket, as in a sandbox that forbids io_uring.

import test from 'ava';
import { countRings } from '../support/rings.mjs';

process.env.MILLRACE_IO_URING = 'off';
const ringsAtStart = countRings();
await import('./crowd.test.mjs');

if (process.platform === 'linux') {
  test.serial('no ring was opened', (t) => t.is(countRings(), ringsAtStart));
}
