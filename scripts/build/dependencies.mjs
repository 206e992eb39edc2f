import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readJson, root } from './checkout.mjs';
import { npm } from './command.mjs';

/**
 * Installs the locked development dependencies unless they are all in place.
 * @param {string} [cwd] The folder of the lock file.
 */
export function installDependencies(cwd = root) {
  const { packages } = readJson(join(cwd, 'package-lock.json'));
  const complete = Object.entries(packages).every(
    ([folder, { version, optional, link }]) =>
      folder === '' || optional || link || installedVersion(join(cwd, folder)) === version,
  );
  if (complete) return;

  console.error('Installing the development dependencies');
  // Scripts are off because `prepare` is this build. The last three flags undo settings that an
  // outer npm passes down through the environment, as `npm pack --dry-run` does.
  const quiet = ['--no-audit', '--no-fund'];
  npm(['ci', '--ignore-scripts', ...quiet, '--include=dev', '--no-dry-run', '--no-global'], {
    cwd,
  });
}

/** @param {string} folder */
function installedVersion(folder) {
  const manifest = join(folder, 'package.json');
  return existsSync(manifest) ? readJson(manifest).version : undefined;
}
