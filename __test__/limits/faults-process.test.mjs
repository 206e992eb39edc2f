// Faults of the process around the library. Each runs in a child.

import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { onBothTransports } from '../support/harness.mjs';
import { PATIENCE } from '../support/pace.mjs';

/** Returns what the program printed. It must end by itself, without an error. */
async function run(name, launcher = []) {
  const program = fileURLToPath(new URL(`../support/programs/${name}.mjs`, import.meta.url));
  const [command, ...args] = [...launcher, process.execPath, program];
  const limits = { timeout: 100_000 * PATIENCE, killSignal: 'SIGKILL' };
  return JSON.parse((await promisify(execFile)(command, args, limits)).stdout);
}

onBothTransports('workers that end in the middle of traffic leave nothing behind', async (t) => {
  t.deepEqual(await run('workers'), { closeCodes: Array(8).fill(1006), leaked: 0 });
});

// Windows has no limit on descriptors to lower.
if (process.platform !== 'win32') {
  onBothTransports('without descriptors, only new connections fail', async (t) => {
    t.deepEqual(await run('no-descriptors', ['sh', '-c', 'ulimit -n 64 && exec "$@"', 'sh']), {
      duringShortage: 'one,two,three',
      withNone: ['EMFILE', 'close'],
      withOne: ['ECONNRESET', 'close'],
      afterShortage: ['one,two,three', 'one,two,three'],
    });
  });
}
