// Installs the package in each way that users do, and runs what was installed.
//
//   node __test__/package/run.mjs           everything
//   node __test__/package/run.mjs bundle    the tests with that word in their title

import * as bundles from './bundles.mjs';
import * as installs from './installs.mjs';
import * as loader from './loader.mjs';
import * as metadata from './metadata.mjs';
import * as notices from './notices.mjs';
import * as source from './source.mjs';
import { removeScratch } from './support/scratch.mjs';

const [word = ''] = process.argv.slice(2);
const chosen = [installs, bundles, loader, metadata, notices, source]
  .flatMap(({ tests }) => Object.entries(tests))
  .filter(([title]) => title.includes(word));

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
