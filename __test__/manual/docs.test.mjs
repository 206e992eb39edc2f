// Runs every JavaScript example in the manual. Its `// Prints:` comments are its whole output.
// The files of the tutorial and the recipes need other programs, so the interop tests run those.

import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { selfSigned } from '../support/certificate.mjs';
import { ROOT, startNode } from '../support/child.mjs';
import { HOST, listen } from '../support/harness.mjs';
import { blocksOf, PAGES } from '../support/manual.mjs';
import { IS_WINE } from '../support/pace.mjs';

const PAGES_OF_FILES = ['docs/tutorial.md', 'docs/recipes.md'];

// A reader's project, with Millrace installed and a certificate at hand. Wine makes no links, so
// there the project lies inside the package, which Node finds by its own name.
const project = mkdtempSync(join(IS_WINE ? ROOT : tmpdir(), 'millrace-'));
if (!IS_WINE) {
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules/millrace-ws'), 'junction');
}
for (const [name, pem] of Object.entries(selfSigned())) {
  writeFileSync(join(project, `${name}.pem`), pem);
}
test.after.always(() => rmSync(project, { recursive: true }));

for (const page of PAGES) {
  const examples = blocksOf(page).filter(
    ({ language, name }) => language === 'js' && !(name && PAGES_OF_FILES.includes(page)),
  );
  for (const [index, { source }] of examples.entries()) {
    test.serial(`${page}, example ${index + 1}`, async (t) => {
      const outage = createServer((socket) => socket.destroy());
      const env = { REDIS_URL: `redis://${HOST}:${await listen(t, outage)}` };
      writeFileSync(join(project, 'app.mjs'), source);
      const run = startNode(t, ['app.mjs'], env, project);
      const expected = [...source.matchAll(/\/\/ Prints: (.*)/g)].map((match) => match[1]);
      t.is(await run.exited, 0, run.stderr);
      t.deepEqual(run.stdout.trimEnd().split('\n'), expected);
    });
  }
}
