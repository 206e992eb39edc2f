import assert from 'node:assert/strict';
import { cpSync, existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { manifest, root } from '../../scripts/build/checkout.mjs';
import { attempt, pathWith, run } from './support/commands.mjs';
import { assertEchoes, emptyProject, install } from './support/project.mjs';
import { emptyFolder, shared } from './support/scratch.mjs';
import { binaryName, pack } from './support/tarballs.mjs';

const env = { CARGO_TARGET_DIR: emptyFolder() };

/** Spares the builds here from compiling the crates of others again. Ours are still compiled. */
function copyCompiledCrates() {
  const target = resolve(root, process.env.CARGO_TARGET_DIR ?? 'target');
  for (const folder of ['release', ...manifest.napi.targets]) {
    if (!existsSync(join(target, folder))) continue;
    const options = { recursive: true, preserveTimestamps: true };
    cpSync(join(target, folder), join(env.CARGO_TARGET_DIR, folder), options);
  }
}

/** The working tree as one commit, so that changes are tested before they are committed. */
const repository = shared(async () => {
  copyCompiledCrates();
  const cwd = emptyFolder();
  const listed = await run('git', ['ls-files', '-z', '-co', '--exclude-standard'], { cwd: root });
  for (const file of listed.split('\0')) {
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(cwd, file));
  }
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  await run('git', ['init'], { cwd });
  await run('git', ['add', '.'], { cwd });
  await run('git', [...author, 'commit', '--no-gpg-sign', '--message=Snapshot'], { cwd });
  return cwd;
});

async function freshClone() {
  const clone = emptyFolder();
  await run('git', ['clone', await repository(), clone]);
  return clone;
}

const packedClone = shared(async () => {
  const clone = await freshClone();
  return { clone, tarball: await pack(clone, env) };
});

function build(cwd, added) {
  return attempt(process.execPath, ['scripts/build.mjs'], { cwd, env: { ...env, ...added } });
}

export const tests = {
  'the build names each tool that is absent': async () => {
    const { status, stderr } = await build(await freshClone(), { PATH: pathWith(), CXX: '' });
    assert.equal(status, 1);
    assert.match(stderr, /Rust was not found.*\nA C\+\+ compiler was not found/);
  },

  'the build says when Rust is too old': async () => {
    const PATH = pathWith();
    writeFileSync(join(PATH, 'cargo'), '#!/bin/sh\necho cargo 1.9.0\n', { mode: 0o755 });
    const { status, stderr } = await build(await freshClone(), { PATH });
    assert.equal(status, 1);
    assert.match(stderr, /Rust 1\.9\.0 is too old: 1\.\d+ is needed/);
  },

  'npm pack in a fresh clone gives a tarball that runs, and changes no tracked file': async () => {
    const { clone, tarball } = await packedClone();
    await assertEchoes(await install([tarball]));
    assert.equal(await run('git', ['status', '--porcelain'], { cwd: clone }), '');
  },

  'the build rewrites nothing when nothing changed': async () => {
    const { clone } = await packedClone();
    const times = () =>
      ['index.js', binaryName].map((file) => statSync(join(clone, 'dist', file)).mtimeMs);
    const before = times();
    assert.equal((await build(clone)).status, 0);
    assert.deepEqual(times(), before);
  },

  'the build follows a source file that is added, broken and removed': async () => {
    const { clone } = await packedClone();
    const source = join(clone, 'js/extra.ts');
    const output = join(clone, 'dist/extra.js');

    writeFileSync(source, 'export const extra = 1;\n');
    assert.equal((await build(clone)).status, 0);
    assert.ok(existsSync(output));

    writeFileSync(source, 'export const extra: string = 1;\n');
    assert.equal((await build(clone)).status, 1);
    assert.equal((await build(clone)).status, 1, 'a failed compilation is not up to date');

    rmSync(source);
    assert.equal((await build(clone)).status, 0);
    assert.ok(!existsSync(output));
  },

  'npm install from git builds from source': async () => {
    const cwd = emptyProject();
    const url = `git+${pathToFileURL(await repository())}`;
    await run('npm', ['install', '--no-audit', url], { cwd, env });
    await assertEchoes(cwd);
    assert.ok(existsSync(join(cwd, 'node_modules/millrace-ws/dist/notices/crates.txt')));
  },
};
