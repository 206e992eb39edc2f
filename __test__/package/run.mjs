// Installs the package in each way that users do, and runs what was installed.
//
//   node __test__/package/run.mjs           all but the heavy tests
//   node __test__/package/run.mjs --heavy   only those: Next.js, Bun and Deno, a download of 600 MB
//   node __test__/package/run.mjs bundle    the tests with any such word in their title

import { parseArgs } from 'node:util';
import { removeScratch } from './support/scratch.mjs';

const USUAL = 'installs replacing doctor bundles webpack loader metadata notices binaries source';
const HEAVY = 'next runtimes';

const options = { heavy: { type: 'boolean' } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const words = positionals.length > 0 ? positionals : [''];
const files = (values.heavy ? HEAVY : USUAL).split(' ');
const chosen = (await Promise.all(files.map((name) => import(`./${name}.mjs`))))
  .flatMap(({ tests }) => Object.entries(tests))
  .filter(([title]) => words.some((word) => title.includes(word)));

let failed = 0;
for (const [title, test] of chosen) {
  const start = performance.now();
  try {
    await test();
    console.log(`  ✔ ${title} (${((performance.now() - start) / 1000).toFixed(1)}s)`);
  } catch (error) {
    failed++;
    console.log(`  ✘ ${title}\n`, error);
  }
}
removeScratch();

console.log(`\n${chosen.length - failed} passed, ${failed} failed`);
process.exitCode = failed === 0 && chosen.length > 0 ? 0 : 1;
