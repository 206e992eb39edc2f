// A user's project: a folder with the package installed and the fixtures as its programs.

import assert from 'node:assert/strict';
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathWith, run } from './commands.mjs';
import { withRegistry } from './registry.mjs';
import { emptyFolder, shared } from './scratch.mjs';
import { plainTarball, releaseTarballs } from './tarballs.mjs';

const withoutRust = { PATH: pathWith('node', 'npm') };

export function emptyProject() {
  const project = emptyFolder();
  cpSync(new URL('../fixtures', import.meta.url), project, { recursive: true });
  writeFileSync(join(project, 'package.json'), '{ "private": true }\n');
  return project;
}

/** Installs with no Rust and no scripts, from a registry that has only `published`. */
export function install(args, published = new Map()) {
  return withRegistry(published.values(), async (registry) => {
    const cwd = emptyProject();
    const isolated = ['--registry', registry, '--noproxy=127.0.0.1', '--cache', emptyFolder()];
    const flags = ['--ignore-scripts', '--no-audit', '--no-update-notifier', ...isolated];
    await run('npm', ['install', ...flags, ...args], { cwd, env: withoutRust });
    return cwd;
  });
}

export const plainProject = shared(async () => install([await plainTarball()]));
export const releaseProject = shared(async () => install(['millrace-ws'], await releaseTarballs()));
export const aliasProject = shared(async () => install([`ws@file:${await plainTarball()}`]));
export const aliasReleaseProject = shared(async () =>
  install(['ws@npm:millrace-ws'], await releaseTarballs()),
);

export function copyOf(project) {
  const copy = emptyFolder();
  cpSync(project, copy, { recursive: true, verbatimSymlinks: true });
  return copy;
}

/** Runs one of the project's programs, and gives the JSON that it prints. */
export async function report(project, args, { node = process.execPath, env } = {}) {
  return JSON.parse(await run(node, args, { cwd: project, env: { ...withoutRust, ...env } }));
}

export async function assertEchoes(project, program = 'echo-require.cjs', options = {}) {
  const echo = await report(project, [program], options);
  assert.equal(echo.received, echo.sent);
  assert.ok(echo.wireBytes < echo.sent.length / 4, `${echo.wireBytes} bytes crossed the wire`);
  return echo;
}
