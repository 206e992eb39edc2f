import assert from 'node:assert/strict';
import { join } from 'node:path';
import { parseTriple } from '@napi-rs/cli';
import { manifest, root } from '../../scripts/build/checkout.mjs';
import { run } from './support/commands.mjs';
import { plainProject, report } from './support/project.mjs';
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

  'the tarball holds the compiled code, one binary and the top documents': async () => {
    const files = (await run('tar', ['-tzf', await plainTarball()])).split('\n');
    const rest = files.filter((file) => !/^package\/dist\/.+\.(m?js|d\.m?ts)$/.test(file));
    assert.deepEqual(rest.map((file) => file.replace('package/', '')).sort(), [
      'LICENSE',
      'README.md',
      `dist/${binaryName}`,
      'package.json',
    ]);
  },
};
