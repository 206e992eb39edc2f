// Assembles the tarballs of a release, and publishes nothing.
//
//   node scripts/release.mjs BINARIES OUTPUT
//
// Each millrace.<platform>.node in the folder BINARIES becomes a platform package. The main package
// gets no binary and depends on those. napi works on a copy of the package, because in the checkout
// those dependencies would have npm look for unpublished versions, or for a stranger's package.

import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseTriple } from '@napi-rs/cli';
import { manifest, notices, readJson, root } from './build/checkout.mjs';
import { napi, npm } from './build/command.mjs';
import { writeNotices } from './notices/write.mjs';

/** @param {string} target */
const platformOf = (target) => parseTriple(target).platformArchABI;

/**
 * Copies what users get of the main package, without the binary of this machine.
 * @param {string} staging
 * @param {string[]} targets
 */
function stageMain(staging, targets) {
  const filter = (/** @type {string} */ path) => !path.endsWith('.node');
  for (const name of [...manifest.files, 'README.md', 'LICENSE']) {
    cpSync(join(root, name), join(staging, name), { recursive: true, filter });
  }
  const { scripts, devDependencies, ava, ...forUsers } = manifest;
  const staged = { ...forUsers, napi: { ...manifest.napi, targets } };
  writeFileSync(join(staging, 'package.json'), JSON.stringify(staged));
}

/** @param {string} folder A platform package. */
function addLicences(folder) {
  cpSync(join(root, 'LICENSE'), join(folder, 'LICENSE'));
  cpSync(notices, join(folder, 'notices'), { recursive: true });
  const packageJson = readJson(join(folder, 'package.json'));
  packageJson.files.push('notices');
  writeFileSync(join(folder, 'package.json'), JSON.stringify(packageJson, null, 2));
}

/**
 * @param {string} binaries
 * @param {string} output
 */
function assemble(binaries, output) {
  /** @type {string[]} */
  const targets = manifest.napi.targets.filter((/** @type {string} */ target) =>
    existsSync(join(binaries, `millrace.${platformOf(target)}.node`)),
  );
  if (targets.length === 0) throw new Error(`There is no millrace.<platform>.node in ${binaries}`);

  writeNotices();
  const cwd = mkdtempSync(join(tmpdir(), 'millrace-release-'));
  try {
    stageMain(cwd, targets);
    napi(['create-npm-dirs'], { cwd });
    napi(['artifacts', '--output-dir', binaries], { cwd });
    // With these two flags it only checks the packages and writes `optionalDependencies`.
    napi(['pre-publish', '--skip-optional-publish', '--no-gh-release'], { cwd });

    const folders = targets.map((target) => join(cwd, 'npm', platformOf(target)));
    for (const folder of folders) addLicences(folder);
    mkdirSync(output, { recursive: true });
    npm(['pack', '--loglevel=error', '--pack-destination', output, cwd, ...folders], { cwd });
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

const [binaries, output] = process.argv.slice(2);
if (output === undefined) {
  console.error('Usage: node scripts/release.mjs BINARIES OUTPUT');
  process.exitCode = 2;
} else {
  assemble(resolve(binaries), resolve(output));
}
