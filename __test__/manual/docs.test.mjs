// Runs every JavaScript example in the manual. Its `// Prints:` comments are its whole output.

import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import test from 'ava';
import { ROOT, startScript } from '../support/child.mjs';
import { HOST, listen } from '../support/harness.mjs';

const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];

for (const page of pages.filter((name) => name.endsWith('.md'))) {
  const examples = [...readFileSync(join(ROOT, page), 'utf8').matchAll(/^```js\n(.*?)^```/gms)];
  for (const [index, [, source]] of examples.entries()) {
    test.serial(`${page}, example ${index + 1}`, async (t) => {
      const outage = createServer((socket) => socket.destroy());
      const run = startScript(t, source, {
        REDIS_URL: `redis://${HOST}:${await listen(t, outage)}`,
      });
      const expected = [...source.matchAll(/\/\/ Prints: (.*)/g)].map((match) => match[1]);
      t.is(await run.exited, 0, run.stderr);
      t.deepEqual(run.stdout.trimEnd().split('\n'), expected);
    });
  }
}
