// The same crowds with a system call for each socket, as in a sandbox that forbids io_uring.

import { readdirSync, readlinkSync } from 'node:fs';
import test from 'ava';

/** libuv may have rings of its own. */
function countRings() {
  return readdirSync('/proc/self/fd').filter((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`).includes('io_uring');
    } catch {
      return false;
    }
  }).length;
}

process.env.MILLRACE_IO_URING = 'off';
const ringsAtStart = process.platform === 'linux' ? countRings() : undefined;
await import('./crowd.test.mjs');

if (ringsAtStart !== undefined) {
  test.serial('no ring was opened', (t) => t.is(countRings(), ringsAtStart));
}
