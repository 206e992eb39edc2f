// Follows "Replacing ws everywhere" of docs/install.md to the letter, with each package manager.

import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, root } from '../../scripts/build/checkout.mjs';
import { DEPENDANTS, withOldProject } from './support/dependants.mjs';
import { plainTarball } from './support/tarballs.mjs';

const page = readFileSync(join(root, 'docs/install.md'), 'utf8');
const TARBALL = `vendor/millrace-ws-${manifest.version}.tgz`;
const RELEASE = `npm:millrace-ws@^${manifest.version}`;

const MANAGERS = {
  npm: { heading: 'npm', fromLockfile: 'npm ci', node: 'node' },
  pnpm: { heading: 'pnpm', fromLockfile: 'pnpm install --frozen-lockfile', node: 'node' },
  'Yarn 1': { heading: 'Yarn', fromLockfile: 'yarn install --frozen-lockfile', node: 'node' },
  'Yarn 4': { heading: 'Yarn', fromLockfile: 'yarn install --immutable', node: 'yarn node' },
};

/** Takes the steps under a heading, and gives what their commands printed. */
async function follow(project, heading, source) {
  const section = page.split(`\n### ${heading}\n`)[1].split(/\n##+ /)[0];
  let printed = '';
  for (const [, language, block] of section.matchAll(/^```(\w+)\n(.*?)^```/gms)) {
    const text = block.replaceAll(`file:${TARBALL}`, source);
    if (language === 'sh') printed += await project.run(text);
    else if (language === 'yaml') writeFileSync(join(project.folder, 'pnpm-workspace.yaml'), text);
    else project.merge(JSON.parse(text));
  }
  return printed;
}

async function assertAllGetMillrace(project, node, names) {
  const program = `console.log(${JSON.stringify(names)}.filter((name) =>
    require(name) !== require('ws') || !require(name).ReconnectingWebSocket).join())`;
  writeFileSync(join(project.folder, 'others.cjs'), program);
  assert.equal(await project.run(`${node} others.cjs`), '');
}

function assertReplaces(manager, source) {
  const { heading, fromLockfile, node } = MANAGERS[manager];
  return withOldProject(manager, async (project) => {
    const before = await project.run(`${node} '${join(root, 'dist/doctor.js')}' doctor`);
    assert.match(before, /3 copies remain/);
    assert.match(before, /ws 7\.0\.0 in .*, used by uses-old$/m);
    assert.match(before, /ws 8\.1\.0 in .*, used by uses-pinned$/m);

    mkdirSync(join(project.folder, 'vendor'));
    cpSync(await plainTarball(), join(project.folder, TARBALL));
    assert.match(await follow(project, heading, source), /no copy remains/);
    await assertAllGetMillrace(project, node, Object.keys(DEPENDANTS));

    // A colleague has only the committed files and an empty cache, and later adds a package.
    for (const name of readdirSync(project.folder)) {
      if (/^(node_modules|\.yarn|\.pnp\..*)$/.test(name)) {
        rmSync(join(project.folder, name), { recursive: true });
      }
    }
    project.emptyCache();
    await project.run(fromLockfile);
    await project.run(`${heading.toLowerCase()} add uses-later@npm:uses-old@1.0.0`);
    await assertAllGetMillrace(project, node, [...Object.keys(DEPENDANTS), 'uses-later']);
  });
}

export const tests = {
  'npm refuses the alias alone beside a peer of ws 8, until it has the override': () =>
    withOldProject('npm', async (project) => {
      project.merge({ dependencies: { ws: RELEASE } });
      const afresh = 'rm -rf node_modules package-lock.json && npm install';
      await assert.rejects(project.run(afresh), /ERESOLVE/);
      project.merge({ overrides: { ws: '$ws' } });
      await project.run(afresh);
      await assertAllGetMillrace(project, 'node', Object.keys(DEPENDANTS));
    }),
};

for (const manager of Object.keys(MANAGERS)) {
  tests[`${manager} replaces every ws with the tarball`] = () =>
    assertReplaces(manager, `file:${TARBALL}`);
  tests[`${manager} replaces every ws with a release`] = () => assertReplaces(manager, RELEASE);
}
