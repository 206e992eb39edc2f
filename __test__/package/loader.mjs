import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { manifest } from '../../scripts/build/checkout.mjs';
import {
  assertEchoes,
  copyOf,
  install,
  plainProject,
  releaseProject,
  report,
} from './support/project.mjs';
import { binaryName, platform, releasePlatforms, releaseTarballs } from './support/tarballs.mjs';

const localBinary = (project) => join(project, 'node_modules/millrace-ws/dist', binaryName);

async function loadError(project, posing) {
  const error = await report(project, posing ? ['load.cjs', posing] : ['load.cjs']);
  assert.equal(error.code, 'WS_ERR_ADDON_LOAD');
  assert.match(error.message, new RegExp(`cannot load its addon for ${posing ?? platform}:`));
  assert.match(error.message, /npm run build/);
  return error;
}

/** The error from a copy of the installed tarball whose binary `change` has altered. */
async function errorFromAltered(change) {
  const project = copyOf(await plainProject());
  writeFileSync(localBinary(project), change(readFileSync(localBinary(project))));
  return loadError(project);
}

export const tests = {
  'the loader names the optional package that was omitted': async () => {
    const project = await install(['--omit=optional', 'millrace-ws'], await releaseTarballs());
    const { message, cause } = await loadError(project);
    assert.ok(message.includes(`millrace-ws-${platform}@${manifest.version}`), message);
    assert.match(message, /no binary was found/);
    assert.match(cause, /Cannot find module/);
  },

  'the loader reports a platform package from another release': async () => {
    const project = copyOf(await releaseProject());
    const upgraded = JSON.stringify({ ...manifest, version: '99.0.0' });
    writeFileSync(join(project, 'node_modules/millrace-ws/package.json'), upgraded);
    const { message, cause } = await loadError(project);
    assert.match(message, /from another release.*@99\.0\.0/);
    assert.equal(cause, `The binary has version ${manifest.version}`);
  },

  'the loader reports a file that is no library': async () => {
    const { message, cause } = await errorFromAltered(() => 'text');
    assert.ok(message.includes(`the binary was refused (${cause})`), message);
  },

  'the loader passes over a broken local binary for the platform package': async () => {
    const project = copyOf(await releaseProject());
    writeFileSync(localBinary(project), 'text');
    await assertEchoes(project);
  },

  'the loader asks each platform for its own package': async () => {
    assert.equal(releasePlatforms.length, 7);
    const project = copyOf(await plainProject());
    rmSync(localBinary(project));
    for (const name of releasePlatforms) {
      const folder = join(project, `node_modules/millrace-ws-${name}`);
      mkdirSync(folder);
      const addon = `module.exports = { version: () => '${name}', createEngine() {} };`;
      writeFileSync(join(folder, 'index.js'), addon);
    }
    for (const name of releasePlatforms) {
      assert.equal((await loadError(project, name)).cause, `The binary has version ${name}`);
    }
  },

  'the loader offers no package on a platform that has none': async () => {
    const { message } = await loadError(await plainProject(), 'freebsd-x64');
    assert.doesNotMatch(message, /millrace-ws-freebsd/);
  },

  ...(platform.endsWith('-gnu') && {
    'the loader reports a binary for another architecture': async () => {
      const ELF_MACHINE_OFFSET = 18;
      const RISC_V = 243;
      const { message } = await errorFromAltered((binary) => {
        binary.writeUInt16LE(RISC_V, ELF_MACHINE_OFFSET);
        return binary;
      });
      assert.match(message, /refused.*another architecture/);
    },

    'the loader reports a binary that needs a newer C library': async () => {
      const { message } = await errorFromAltered((binary) =>
        Buffer.from(binary.toString('latin1').replaceAll('libc.so.6', 'libc.so.9'), 'latin1'),
      );
      assert.match(message, /refused \(libc\.so\.9.*C library/);
    },
  }),
};
