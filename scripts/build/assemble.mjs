// Each millrace.<platform>.node in a folder becomes a platform package. The main package
// gets no binary and depends on those. napi works on a copy of the package, because in the checkout
// those dependencies would have npm look for unpublished versions, or for a stranger's package.

import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { parseTriple } from '@napi-rs/cli';
import { writeNotices } from '../notices/write.mjs';
import { manifest, notices, readJson, root } from './checkout.mjs';
import { BuildError, napi, npm } from './command.mjs';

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

/**
 * @param {string} folder A platform package.
 * @param {string} toolchain The notices that came with its binary, if there is such a file.
 */
function addLicences(folder, toolchain) {
  cpSync(join(root, 'LICENSE'), join(folder, 'LICENSE'));
  cpSync(notices, join(folder, 'notices'), { recursive: true });
  if (existsSync(toolchain)) cpSync(toolchain, join(folder, 'notices/toolchain.txt'));
  const packageJson = readJson(join(folder, 'package.json'));
  packageJson.files.push('notices');
  writeFileSync(join(folder, 'package.json'), JSON.stringify(packageJson, null, 2));
}

/**
 * @param {string} binaries
 * @param {string} output
 */
export function assemble(binaries, output) {
  /** @type {string[]} */
  const targets = manifest.napi.targets.filter((/** @type {string} */ target) =>
    existsSync(join(binaries, `millrace.${platformOf(target)}.node`)),
  );
  if (targets.length === 0)
    throw new BuildError(`There is no millrace.<platform>.node in ${binaries}`);

  writeNotices();
  const cwd = mkdtempSync(join(tmpdir(), 'millrace-release-'));
  try {
    stageMain(cwd, targets);
    napi(['create-npm-dirs'], { cwd });
    napi(['artifacts', '--output-dir', binaries], { cwd });
    // With these two flags it only checks the packages and writes `optionalDependencies`.
    napi(['pre-publish', '--skip-optional-publish', '--no-gh-release'], { cwd });

    const folders = targets.map((target) => join(cwd, 'npm', platformOf(target)));
    for (const folder of folders) {
      addLicences(folder, join(binaries, `notices.${basename(folder)}.txt`));
    }
    mkdirSync(output, { recursive: true });
    npm(['pack', '--loglevel=error', '--pack-destination', output, cwd, ...folders], { cwd });
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
