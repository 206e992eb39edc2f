// Installs the npm and Python peers from their lock files.

import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { folder, requireTool, venvPython } from './tools.mjs';

export function run(command, args) {
  const { status, error } = spawnSync(command, args, { cwd: folder, stdio: 'inherit' });
  if (status !== 0) {
    throw new Error(`Failed: ${command} ${args.join(' ')}${error ? ` (${error.message})` : ''}`);
  }
}

/** A copy of the lock file marks a finished install, so a stale or interrupted one is redone. */
function installOnce(lockFile, target, install) {
  const wanted = readFileSync(join(folder, lockFile), 'utf8');
  const marker = join(folder, target, '.installed');
  if (existsSync(marker) && readFileSync(marker, 'utf8') === wanted) return;
  console.log(`Installing the peers in ${lockFile}`);
  install();
  writeFileSync(marker, wanted);
}

export function installNodePeers() {
  installOnce('package-lock.json', 'node_modules', () => {
    run('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund']);
  });
}

export function installPythonPeers() {
  installOnce('requirements.txt', '.venv', () => {
    run(requireTool('python3', 'python3-venv'), ['-m', 'venv', '--clear', '.venv']);
    run(venvPython, '-m pip install -q --disable-pip-version-check -r requirements.txt'.split(' '));
  });
}
