// An earlier release, built from this repository's history.

import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './tools.mjs';

const BUILD_SCRIPTS = { '1c398ce': '.ci/build.mjs', '0be6fd5': 'scripts/build.mjs' };

/** Returns the folder of the built package, which is kept for later runs. */
export function buildRelease(commit) {
  const folder = join(root, 'target', `release-${commit}`);
  if (existsSync(folder)) return folder;
  const work = `${folder}.partial`;
  const run = (command, args, options) =>
    execFileSync(command, args, { cwd: work, stdio: 'pipe', maxBuffer: 2 ** 26, ...options });
  rmSync(work, { recursive: true, force: true });
  mkdirSync(work, { recursive: true });
  try {
    run('git', ['archive', '--output', join(work, 'source.tar'), commit], { cwd: root });
  } catch (cause) {
    throw new Error(`This test needs commit ${commit}. Run: git fetch --unshallow`, { cause });
  }
  run('tar', ['-xf', 'source.tar']);
  // Only its behaviour matters here, and optimising would take minutes.
  const profile = { CARGO_PROFILE_RELEASE_LTO: 'off', CARGO_PROFILE_RELEASE_OPT_LEVEL: '0' };
  const env = { ...process.env, ...profile, CARGO_TARGET_DIR: undefined };
  run(process.execPath, [BUILD_SCRIPTS[commit]], { env });
  for (const name of ['target', 'node_modules']) rmSync(join(work, name), { recursive: true });
  renameSync(work, folder);
  return folder;
}
