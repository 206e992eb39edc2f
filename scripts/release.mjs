// Makes the tarballs of a release, and publishes nothing.
//
//   node scripts/release.mjs                      builds every platform, into target/tarballs
//   node scripts/release.mjs --only PLATFORM ...  the same, for these platforms alone
//   node scripts/release.mjs BINARIES OUTPUT      takes a folder of binaries that are built already

import { rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { assemble } from './build/assemble.mjs';
import { root, tarballs } from './build/checkout.mjs';
import { BuildError } from './build/command.mjs';
import { requireNativeToolchain } from './build/toolchain.mjs';
import { crossBuild } from './cross/build.mjs';
import { checkBinary } from './cross/check.mjs';
import { requireHost, TARGETS, targetOf } from './cross/targets.mjs';
import { toolchainNotices } from './notices/toolchain.mjs';

const USAGE = 'Usage: node scripts/release.mjs [--only PLATFORM... | BINARIES OUTPUT]';

/** @param {import('./cross/targets.mjs').Target[]} targets */
function release(targets) {
  requireHost();
  requireNativeToolchain();
  const binaries = join(root, 'target/binaries');
  for (const folder of [binaries, tarballs]) rmSync(folder, { recursive: true, force: true });
  const lines = targets.map((target) => {
    console.error(`Building ${target.platform}`);
    const needs = checkBinary(target, crossBuild(target, binaries));
    writeFileSync(join(binaries, `notices.${target.platform}.txt`), toolchainNotices(target));
    return `${target.platform.padEnd(18)}${needs}`;
  });
  assemble(binaries, tarballs);
  console.log([...lines, `The tarballs are in ${tarballs}`].join('\n'));
}

try {
  const [first, ...rest] = process.argv.slice(2);
  if (first === undefined) release(TARGETS);
  else if (first === '--only' && rest.length > 0) release([...new Set(rest)].map(targetOf));
  else if (!first.startsWith('-') && rest.length === 1) assemble(resolve(first), resolve(rest[0]));
  else {
    console.error(USAGE);
    process.exitCode = 2;
  }
} catch (error) {
  if (!(error instanceof BuildError)) throw error;
  console.error(`Cannot make the release.\n${error.message}`);
  process.exitCode = 1;
}
