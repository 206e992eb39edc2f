// Fetches tools into the cache, from the registries that this machine's clients are set to use.
// Nothing is installed on the system.

import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BuildError, npm, output, run } from '../build/command.mjs';
import { cached } from './cache.mjs';

/**
 * @param {string} name
 * @param {string[]} pins
 * @param {string[]} [flags]
 */
export function fromPip(name, pins, flags = []) {
  return cached(name, pins, (folder) => {
    const quiet = ['--quiet', '--disable-pip-version-check', '--no-compile'];
    const env = { ...process.env, PIP_ROOT_USER_ACTION: 'ignore' };
    const only = ['--no-deps', '--only-binary=:all:', `--target=${folder}`];
    run('python3', ['-m', 'pip', 'install', ...quiet, ...only, ...flags, ...pins], { env });
  });
}

/**
 * @param {string} name
 * @param {string} pin
 */
export function fromNpm(name, pin) {
  return cached(name, [pin], (cwd) => {
    npm(['pack', '--loglevel=error', pin], { cwd });
    const [tarball] = readdirSync(cwd);
    run('tar', ['-xf', tarball, '--strip-components=1'], { cwd });
    rmSync(join(cwd, tarball));
  });
}

/**
 * Unpacks Debian packages. Debian withdraws a revision when it patches it, so a pin gives the
 * upstream version and ends with `*`.
 * @param {string} name
 * @param {'bookworm' | 'trixie'} release
 * @param {string[]} pins
 */
export function fromDebian(name, release, pins) {
  return cached(name, pins, (folder) => {
    const cwd = join(folder, 'apt');
    mkdirSync(join(cwd, 'lists/partial'), { recursive: true });
    writeFileSync(join(cwd, 'sources.list'), debianSources(release));
    const settings = [
      `Dir::Etc::SourceList=${cwd}/sources.list`,
      'Dir::Etc::SourceParts=-',
      `Dir::State::Lists=${cwd}/lists`,
      `Dir::Cache=${cwd}`,
      'APT::Architectures=amd64,arm64',
      'Acquire::Languages=none',
    ].flatMap((setting) => ['-o', setting]);
    run('apt-get', ['-qq', ...settings, 'update']);
    run('apt-get', ['-qq', ...settings, 'download', ...pins], { cwd });
    for (const file of readdirSync(cwd).filter((file) => file.endsWith('.deb'))) {
      run('dpkg', ['-x', file, folder], { cwd });
    }
    rmSync(cwd, { recursive: true });
  });
}

/**
 * Asks this machine's own mirrors for a release, which need not be the one that it runs.
 * @param {string} release
 */
function debianSources(release) {
  const known = output('apt-get', ['indextargets', '--format', '$(LABEL) $(REPO_URI)']);
  const suites = { Debian: release, 'Debian-Security': `${release}-security` };
  const lines = Object.entries(suites).map(([label, suite]) => {
    const mirror = new RegExp(`^${label} (.+)`, 'm').exec(known)?.[1];
    if (mirror)
      return `deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] ${mirror} ${suite} main\n`;
    throw new BuildError(`apt knows no mirror of ${label}. On Debian, run "apt-get update".`);
  });
  return lines.join('');
}
