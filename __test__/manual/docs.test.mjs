// Runs every JavaScript example in the manual. Its `// Prints:` comments are its whole output.
// The files of the tutorial and the recipes need other programs, so the interop tests run those.

import { createServer } from 'node:net';
import test from 'ava';
import { startScript } from '../support/child.mjs';
import { HOST, listen } from '../support/harness.mjs';
import { blocksOf, onPort, PAGES, sparePort } from '../support/manual.mjs';

const PAGES_OF_FILES = ['docs/tutorial.md', 'docs/recipes.md'];

for (const page of PAGES) {
  const examples = blocksOf(page).filter(
    ({ language, name }) => language === 'js' && !(name && PAGES_OF_FILES.includes(page)),
  );
  for (const [index, { source }] of examples.entries()) {
    test.serial(`${page}, example ${index + 1}`, async (t) => {
      const outage = createServer((socket) => socket.destroy());
      const run = startScript(t, onPort(source, await sparePort()), {
        REDIS_URL: `redis://${HOST}:${await listen(t, outage)}`,
      });
      const expected = [...source.matchAll(/\/\/ Prints: (.*)/g)].map((match) => match[1]);
      t.is(await run.exited, 0, run.stderr);
      t.deepEqual(run.stdout.trimEnd().split('\n'), expected);
    });
  }
}
