import assert from 'node:assert/strict';
import {
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { manifest } from '../../scripts/build/checkout.mjs';
import { nodeOfVersion } from './support/commands.mjs';
import {
  aliasProject,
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

async function assertForbidden(node, flags) {
  const { code, message } = await report(await releaseProject(), [...flags, 'load.cjs'], { node });
  assert.equal(code, 'WS_ERR_ADDON_LOAD');
  assert.match(message, /may not load it.*--no-addons.*--allow-addons.*--allow-fs-read/);
}

export const tests = {
  'the loader names the optional package that was omitted': async () => {
    const project = await install(['--omit=optional', 'millrace-ws'], await releaseTarballs());
    const { message, cause } = await loadError(project);
    assert.ok(message.includes(`millrace-ws-${platform}@${manifest.version}`), message);
    assert.match(message, /no binary was found/);
    assert.match(cause, /Cannot find module/);
  },

  'the loader names the binary of a tarball that was packed on another platform': async () => {
    const { message } = await loadError(await plainProject(), 'darwin-arm64');
    assert.ok(message.includes(`for another platform (found ${binaryName})`), message);
    assert.match(message, /"npm pack" on darwin-arm64/);
    assert.doesNotMatch(message, /optional dependency|millrace-ws-darwin/);
  },

  'the loader names the package of another platform, and flags that get the right one':
    async () => {
      const tarballs = await releaseTarballs();
      for (const posing of ['linux-arm64-gnu', 'linux-arm64-musl', 'win32-x64-msvc']) {
        const { message } = await report(await releaseProject(), ['load.cjs', posing]);
        assert.ok(
          message.includes(`for another platform (found millrace-ws-${platform})`),
          message,
        );
        const flags = /"npm ci (--.*?)"/.exec(message)[1].split(' ');
        const project = await install([...flags, 'millrace-ws'], tarballs);
        assert.ok(existsSync(join(project, `node_modules/millrace-ws-${posing}`)), message);
      }
    },

  'the loader reports a platform package from another release': async () => {
    const project = copyOf(await releaseProject());
    const file = join(project, 'node_modules/millrace-ws/package.json');
    writeFileSync(file, readFileSync(file, 'utf8').replaceAll(`"${manifest.version}"`, '"99.0.0"'));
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

  'the loader names the alias that the package was installed under': async () => {
    const project = copyOf(await aliasProject());
    const installed = join(project, 'node_modules/ws');
    rmSync(join(installed, 'dist', binaryName));
    const assertNamesAlias = async () => {
      const { message } = await report(project, ['load-alias.cjs']);
      assert.match(message, /^millrace-ws \S+ \(installed as "ws"\) .* mark ws as external/);
    };
    await assertNamesAlias();

    // pnpm keeps the package under its own name, and the alias is a link.
    const stored = join(project, 'node_modules/.pnpm/millrace-ws@0/node_modules/millrace-ws');
    mkdirSync(dirname(stored), { recursive: true });
    renameSync(installed, stored);
    symlinkSync(stored, installed);
    await assertNamesAlias();
  },

  'the loader names --allow-addons under the permission model, and works with it': async () => {
    for (const [major, flag] of [
      [20, '--experimental-permission'],
      [24, '--permission'],
    ]) {
      const project = await releaseProject();
      const node = await nodeOfVersion(major);
      const flags = [flag, `--allow-fs-read=${project}/`];
      await assertForbidden(node, flags);
      await assertForbidden(node, ['--no-addons']);
      assert.deepEqual(
        await report(project, [...flags, '--allow-addons', 'load.cjs'], { node }),
        {},
      );
    }
  },

  'the loader names --allow-fs-read when it may not read the platform package': async () => {
    const project = await releaseProject();
    const readable = ['load.cjs', 'package.json', 'node_modules/millrace-ws/'].map(
      (path) => `--allow-fs-read=${join(project, path)}`,
    );
    await assertForbidden(await nodeOfVersion(24), ['--permission', '--allow-addons', ...readable]);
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
