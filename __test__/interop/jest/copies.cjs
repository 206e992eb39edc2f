// Runs 40 test files in this process, and prints what is left of their copies of the library.

const { readdirSync } = require('node:fs');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { runCLI } = require('jest');

const FILES = 40;

const copies = [];
const descriptors = [];
globalThis.noteCopy = (copy) => {
  copies.push(new WeakRef(copy));
  descriptors.push(readdirSync('/dev/fd').length);
};

async function main() {
  const projects = Array.from({ length: FILES }, (_, index) => ({
    displayName: `copy ${index}`,
    rootDir: __dirname,
    testMatch: ['<rootDir>/copy.spec.cjs'],
    transform: {},
  }));
  const config = JSON.stringify({ rootDir: __dirname, testTimeout: 20_000, projects });
  const { results } = await runCLI({ config, runInBand: true, reporters: [] }, [__dirname]);
  const alive = () => copies.filter((copy) => copy.deref()).length;
  // V8 keeps a context that nothing refers to through a few collections, in case it is reused.
  for (let round = 0; round < 20 && alive() > 1; round++) {
    await nextTurn();
    globalThis.gc();
  }
  const gained = descriptors.at(-1) - descriptors[1];
  console.log(JSON.stringify({ passed: results.numPassedTestSuites, alive: alive(), gained }));
}

main();
