// Millrace inside test runners: under each kind of fake timers, and loaded afresh for each file.

import test from 'ava';
import { startNode } from './support/child.mjs';

test.serial("Jest's fake timers stop nothing, however they are turned on", async (t) => {
  const args = ['--config', 'jest/timers.config.cjs', '--runInBand', '--json'];
  const run = await startNode(t, ['node_modules/jest/bin/jest.js', ...args]).exited;
  t.is(run.code, 0, run.stderr);
  t.is(JSON.parse(run.stdout).numPassedTestSuites, 12);
});

for (const clock of ['sinon', 'node:test']) {
  for (const when of ['before loading', 'after loading']) {
    test.serial(`the fake timers of ${clock} stop nothing, ${when}`, async (t) => {
      for (const name of ['npm-ws', 'millrace-ws']) {
        const run = await startNode(t, ['jest/other-clocks.cjs', name, clock, when]).exited;
        t.regex(run.stdout, /^passed$/m, `${name}: ${run.stderr}`);
      }
    });
  }
}

test.serial('40 Jest files in one process leave no descriptor and no copy behind', async (t) => {
  const run = await startNode(t, ['--expose-gc', 'jest/copies.cjs']).exited;
  t.is(run.code, 0, run.stderr);
  const { passed, alive, gained } = JSON.parse(run.stdout);
  t.deepEqual({ passed, gained }, { passed: 40, gained: 0 });
  // Jest itself may still refer to the last file.
  t.true(alive <= 1, `${alive} copies are alive`);
});
