import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { nodeOfVersion } from './support/commands.mjs';
import {
  aliasProject,
  aliasReleaseProject,
  assertEchoes,
  install,
  plainProject,
  releaseProject,
} from './support/project.mjs';
import { platform, releaseTarballs } from './support/tarballs.mjs';

const platformPackage = `millrace-ws-${platform}`;

function installedPackages(project) {
  return readdirSync(join(project, 'node_modules')).filter((name) => !name.startsWith('.'));
}

async function assertRunsOnNode(major) {
  const node = await nodeOfVersion(major);
  for (const transport of ['direct', 'stream']) {
    const env = { MILLRACE_TRANSPORT: transport === 'stream' ? transport : undefined };
    for (const program of ['echo-require.cjs', 'echo-import.mjs']) {
      const echo = await assertEchoes(await plainProject(), program, { node, env });
      assert.ok(echo.node.startsWith(`v${major}.`), echo.node);
      assert.equal(echo.transport, transport);
    }
  }
}

export const tests = {
  'the tarball of npm pack installs alone, with no Rust and no scripts': async () => {
    const project = await plainProject();
    assert.deepEqual(installedPackages(project), ['millrace-ws']);
    await assertEchoes(project);
  },

  'the tarball installs under the alias ws': async () => {
    await assertEchoes(await aliasProject(), 'echo-alias.cjs');
  },

  'a release installs from a registry with the one platform package that fits': async () => {
    const project = await releaseProject();
    assert.deepEqual(installedPackages(project), ['millrace-ws', platformPackage]);
    const files = readdirSync(join(project, 'node_modules/millrace-ws'), { recursive: true });
    assert.deepEqual(
      files.filter((file) => file.endsWith('.node')),
      [],
    );
    await assertEchoes(project);
  },

  'a release installs from a registry under the alias ws': async () => {
    await assertEchoes(await aliasReleaseProject(), 'echo-alias.cjs');
  },

  'a release installs from its two tarballs': async () => {
    const tarballs = await releaseTarballs();
    await assertEchoes(await install([tarballs.get('millrace-ws'), tarballs.get(platformPackage)]));
  },

  'Node 20 runs it on both transports': () => assertRunsOnNode(20),
  'Node 22 runs it on both transports': () => assertRunsOnNode(22),
  'Node 24 runs it on both transports': () => assertRunsOnNode(24),
};
