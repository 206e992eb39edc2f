import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseTriple } from '@napi-rs/cli';
import { manifest, root } from '../../scripts/build/checkout.mjs';
import { run } from './support/commands.mjs';
import { copyOf, plainProject, report } from './support/project.mjs';
import {
  binaryName,
  plainTarball,
  releasePlatforms,
  releaseTarballs,
} from './support/tarballs.mjs';

async function check(tool, ...args) {
  for (const tarball of [await plainTarball(), (await releaseTarballs()).get('millrace-ws')]) {
    await run(join(root, 'node_modules/.bin', tool), [tarball, ...args], { cwd: root });
  }
}

export const tests = {
  'publint has no error or warning': () => check('publint', '--strict'),

  'the types are right under every module resolution': () => check('attw', '--profile=strict'),

  'each entry point compiles alone, with no types setting': async () => {
    const cwd = copyOf(await plainProject());
    mkdirSync(join(cwd, 'node_modules/@types'));
    symlinkSync(join(root, 'node_modules/@types/node'), join(cwd, 'node_modules/@types/node'));
    const entries = Object.keys(manifest.exports).filter((path) => !path.endsWith('.json'));
    for (const [entry, file] of [['.', 'app.cts'], ...entries.map((entry) => [entry, 'app.mts'])]) {
      writeFileSync(join(cwd, file), `import * as all from '${join(manifest.name, entry)}'; all;`);
      const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--lib', 'es2023'];
      await run(join(root, 'node_modules/.bin/tsc'), [...flags, file], { cwd });
    }
  },

  'the workflow builds each target of the napi configuration': () => {
    const configured = manifest.napi.targets.map((target) => parseTriple(target).platformArchABI);
    assert.deepEqual(releasePlatforms, configured);
  },

  'every entry point loads with no other package installed': async () => {
    const entries = Object.keys(manifest.exports).map((path) => join(manifest.name, path));
    const program = `console.log(JSON.stringify(${JSON.stringify(entries)}
      .filter((entry) => Object.keys(require(entry)).length > 0)))`;
    assert.deepEqual(await report(await plainProject(), ['-e', program]), entries);
  },

  'the tarball holds the compiled code, one binary, the manual and the notices': async () => {
    const listed = await run('tar', ['-tzf', await plainTarball()]);
    const files = listed.split('\n').map((file) => file.replace('package/', ''));
    const manual = await run('git', ['ls-files', '-co', '--exclude-standard', 'docs', 'examples'], {
      cwd: root,
    });
    const rest = files.filter((file) => !/^dist\/(.+\.(m?js|d\.m?ts)|notices\/.+)$/.test(file));
    const expected = ['LICENSE', 'README.md', `dist/${binaryName}`, 'package.json'];
    assert.deepEqual(rest.sort(), [...expected, ...manual.split('\n')].sort());
  },

  'a release has the same files as the tarball, but for the binary': async () => {
    const list = async (tarball) => (await run('tar', ['-tzf', tarball])).split('\n').sort();
    assert.deepEqual(
      await list((await releaseTarballs()).get('millrace-ws')),
      (await list(await plainTarball())).filter((file) => !file.endsWith('.node')),
    );
  },
};
