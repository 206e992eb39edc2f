// Installs the tarballs of `npm run release`, and runs the tests on each platform's own Node.js.
//
//   node __test__/platforms/run.mjs [NAME ...] [ARGUMENTS OF AVA]
//
// A name is a platform, or `arm64-cargo`. Without one, it runs them all.

import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, root, tarballs } from '../../scripts/build/checkout.mjs';
import { BuildError, npm } from '../../scripts/build/command.mjs';
import { requireHost, targetOf } from '../../scripts/cross/targets.mjs';
import { crossEnvironment } from '../../scripts/cross/toolchain.mjs';
import { qemuWithGlibc, RUNTIMES } from './runtimes.mjs';
import { addTests, report, resultOf, runAva, runLogged, workFolder } from './suite.mjs';

const CARGO = 'arm64-cargo';
const NAMES = [...Object.keys(RUNTIMES), CARGO];

/** Gives the package's folder. It is moved out of node_modules, where ava looks for no tests. */
function install(platform) {
  const files = [manifest.name, `${manifest.name}-${platform}`].map((name) =>
    join(tarballs, `${name}-${manifest.version}.tgz`),
  );
  const absent = files.find((file) => !existsSync(file));
  if (absent) throw new BuildError(`There is no ${absent}. Run "npm run release" first.`);

  const cwd = join(workFolder, platform);
  rmSync(cwd, { recursive: true, force: true });
  mkdirSync(cwd, { recursive: true });
  writeFileSync(join(cwd, 'package.json'), '{}');
  // Without --force, npm refuses to install another platform's package by name.
  const flags = ['--force', '--offline', '--ignore-scripts', '--no-audit', '--loglevel=error'];
  npm(['install', ...flags, ...files], { cwd });
  renameSync(join(cwd, 'node_modules', manifest.name), join(cwd, 'package'));
  return join(cwd, 'package');
}

function testPlatform(platform, args) {
  const folder = install(platform);
  addTests(folder);
  return runAva(platform, folder, RUNTIMES[platform](platform), ['--timeout=10m', ...args]);
}

/** ARM has SIMD code of its own, and orders memory less strictly between the write threads. */
function testCrates() {
  const target = targetOf('linux-arm64-gnu');
  const runner = `target.${target.rust}.runner=${JSON.stringify(qemuWithGlibc())}`;
  const suites = ['mask', 'utf8', 'decoder', 'fanout', 'isolation', 'writing'];
  const flags = ['--release', '--locked', '--workspace', '--no-fail-fast', '--config', runner];
  const command = [
    'cargo',
    'test',
    ...flags,
    `--target=${target.rust}`,
    ...suites.map((name) => `--test=${name}`),
  ];
  const { status, lines } = runLogged(CARGO, command, { cwd: root, env: crossEnvironment(target) });
  const ending = (word) =>
    lines.filter((line) => new RegExp(`^test \\S+ \\.{3} ${word}`).test(line));
  const counts = { passed: ending('ok').length, skipped: ending('ignored').length };
  return resultOf(CARGO, status, { ...counts, failures: ending('FAILED') });
}

try {
  requireHost();
  const words = process.argv.slice(2);
  const args = words.filter((word) => !NAMES.includes(word));
  const stray = args.find((word) => !word.startsWith('-') && !word.startsWith('__test__'));
  if (stray)
    throw new BuildError(`"${stray}" is not under __test__, or one of: ${NAMES.join(', ')}`);
  const chosen = words.filter((word) => NAMES.includes(word));
  const names = chosen.length > 0 ? chosen : NAMES;
  report(names.map((name) => (name === CARGO ? testCrates() : testPlatform(name, args))));
} catch (error) {
  if (!(error instanceof BuildError)) throw error;
  console.error(`Cannot test the platforms.\n${error.message}`);
  process.exitCode = 1;
}
