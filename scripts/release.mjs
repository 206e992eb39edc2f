// Assembles the tarballs of a release, and publishes nothing.
//
//   node scripts/release.mjs BINARIES OUTPUT
//
// Each millrace.<platform>.node in the folder BINARIES becomes a platform package. The main package
// gets no binary and depends on those. Only here are they named as dependencies: in the checkout,
// npm would look for versions that are not published, or for a stranger's package of that name.

import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { dist, manifest, root } from './build/checkout.mjs';
import { npm } from './build/command.mjs';

/** @type {Record<string, string[] | undefined>} */
const LIBC = { gnu: ['glibc'], musl: ['musl'] };

/**
 * @param {object} packageJson
 * @param {string[]} sources Files and folders for the top of the package.
 * @param {string} output
 * @param {(path: string) => boolean} [filter]
 */
function pack(packageJson, sources, output, filter) {
  const staging = mkdtempSync(join(tmpdir(), 'millrace-release-'));
  try {
    for (const source of [...sources, join(root, 'LICENSE')]) {
      cpSync(source, join(staging, basename(source)), { recursive: true, filter });
    }
    writeFileSync(join(staging, 'package.json'), `${JSON.stringify(packageJson, null, 2)}\n`);
    npm(['pack', '--loglevel=error', '--pack-destination', output], { cwd: staging });
  } finally {
    rmSync(staging, { recursive: true });
  }
}

/**
 * @param {string} binary
 * @param {string} output
 * @returns {string} The package's name.
 */
function packPlatform(binary, output) {
  const main = basename(binary);
  const platform = main.split('.')[1];
  const [os, cpu, abi] = platform.split('-');
  const name = `${manifest.name}-${platform}`;
  const description = `The addon of ${manifest.name} for ${platform}`;
  const { version, license, engines } = manifest;
  const fits = { os: [os], cpu: [cpu], libc: LIBC[abi], engines };
  pack({ name, version, description, license, main, ...fits }, [binary], output);
  return name;
}

/**
 * @param {string[]} platformPackages
 * @param {string} output
 */
function packMain(platformPackages, output) {
  const { scripts, devDependencies, ava, ...forUsers } = manifest;
  const optionalDependencies = Object.fromEntries(
    platformPackages.map((name) => [name, manifest.version]),
  );
  const sources = [dist, join(root, 'README.md')];
  pack({ ...forUsers, optionalDependencies }, sources, output, (path) => !path.endsWith('.node'));
}

/**
 * @param {string} folder
 * @param {string} output
 */
function assemble(folder, output) {
  const binaries = readdirSync(folder).filter((file) => /^millrace\.[\w-]+\.node$/.test(file));
  if (binaries.length === 0) throw new Error(`There is no millrace.<platform>.node in ${folder}`);
  mkdirSync(output, { recursive: true });
  const platformPackages = binaries.map((file) => packPlatform(join(folder, file), output));
  packMain(platformPackages, output);
}

const [folder, output] = process.argv.slice(2);
if (output === undefined) {
  console.error('Usage: node scripts/release.mjs BINARIES OUTPUT');
  process.exitCode = 2;
} else {
  assemble(resolve(folder), resolve(output));
}
