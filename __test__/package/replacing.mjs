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

const NPM = { headings: ['npm'], command: 'npm', fromLockfile: 'npm ci', node: 'node' };
const PNPM = {
  headings: ['pnpm'],
  command: 'pnpm',
  fromLockfile: 'pnpm install --frozen-lockfile',
  node: 'node',
};
const MANAGERS = {
  npm: NPM,
  'pnpm 10': PNPM,
  'pnpm 12': { ...PNPM, more: Object.fromEntries([/`(\S+:peer): '(.*?)'`/.exec(page).slice(1)]) },
  'Yarn 1': {
    headings: ['Yarn 4', 'Yarn 1'],
    command: 'yarn',
    fromLockfile: 'yarn install --frozen-lockfile',
    node: 'node',
  },
  'Yarn 4': {
    headings: ['Yarn 4'],
    command: 'yarn',
    fromLockfile: 'yarn install --immutable',
    node: 'yarn node',
  },
};

function blocksUnder(heading) {
  const section = page.split(`\n### ${heading}\n`)[1].split(/\n##+ /)[0];
  return Array.from(section.matchAll(/^```(\w+)\n(.*?)^```/gms), ([, language, text]) => ({
    language,
    text,
  }));
}

/** Repeats the manual's entry for engine.io, for each package that the doctor leaves to replace. */
function entriesFor(example, printed) {
  const [[key, value]] = Object.entries(example);
  const entries = Array.from(printed.matchAll(/(?:used by|,) (uses-\S+) \((.*?)\)/g))
    .filter(([, name]) => !printed.includes(`${name} 1.0.0 is written for`))
    .map(([, name, range]) => [key.replace('engine.io', name).replace('~8.18.3', range), value]);
  return Object.fromEntries(entries);
}

/** Takes the steps under a heading, with the JSON of another, and gives what the last printed. */
async function follow(project, { headings: [heading, other], more }, source) {
  let printed = '';
  for (const block of blocksUnder(heading)) {
    const { language, text: given } =
      other && block.language === 'json' ? blocksUnder(other)[0] : block;
    const text = given.replaceAll(`file:${TARBALL}`, source);
    if (language === 'sh') printed = await project.run(text);
    else if (language === 'yaml') {
      const [, key, value] = /^overrides:\n +(\S+): (\S+)\n$/.exec(text);
      const overrides = { ...entriesFor({ [key]: value }, printed), ...more };
      writeFileSync(join(project.folder, 'pnpm-workspace.yaml'), JSON.stringify({ overrides }));
    } else {
      const { resolutions, ...sections } = JSON.parse(text);
      project.merge(resolutions ? { resolutions: entriesFor(resolutions, printed) } : sections);
    }
  }
  return printed;
}

async function assertOnlyOldKeepWs(project, node, later = []) {
  const program = `console.log(${JSON.stringify([...Object.keys(DEPENDANTS), ...later])}.filter((name) =>
    require(name) !== require('ws') || !require(name).ReconnectingWebSocket).join())`;
  writeFileSync(join(project.folder, 'others.cjs'), program);
  assert.equal(await project.run(`${node} others.cjs`), ['uses-old', ...later].join());
}

function assertReplaces(manager, source) {
  const { command, fromLockfile, node } = MANAGERS[manager];
  return withOldProject(manager, async (project) => {
    const keeps = /^Not ws 8 {2}uses-old 1\.0\.0 is written for ws \^7\.0\.0, and must keep it$/m;
    const before = await project.run(`${node} '${join(root, 'dist/doctor.js')}' doctor`);
    assert.match(before, /3 copies remain/);
    assert.match(before, /ws 8\.1\.0 in .*, used by .*uses-pinned \(~8\.1\.0\)/);
    assert.match(before, keeps);

    mkdirSync(join(project.folder, 'vendor'));
    cpSync(await plainTarball(), join(project.folder, TARBALL));
    const after = await follow(project, MANAGERS[manager], source);
    assert.match(after, /1 copy remains\n +ws 7\.0\.0 in .*, used by uses-old \S+$/m);
    assert.match(after, keeps);
    assert.doesNotMatch(after, /^Next/m);
    if (manager === 'pnpm 12') assert.doesNotMatch(after, /WARN|deprecated|issue/);
    await assertOnlyOldKeepWs(project, node);

    // A colleague has only the committed files and an empty cache, and later adds a package.
    for (const name of readdirSync(project.folder)) {
      if (/^(node_modules|\.yarn|\.pnp\..*)$/.test(name)) {
        rmSync(join(project.folder, name), { recursive: true });
      }
    }
    project.emptyCache();
    await project.run(fromLockfile);
    await project.run(`${command} add later-old@npm:uses-old@1.0.0`);
    await assertOnlyOldKeepWs(project, node, ['later-old']);
  });
}

export const tests = {
  'npm refuses the alias alone beside a peer of ws 8, until it has the override': () =>
    withOldProject('npm', async (project) => {
      project.merge({ dependencies: { ws: RELEASE } });
      const afresh = 'rm -rf node_modules package-lock.json && npm install';
      await assert.rejects(project.run(afresh), /ERESOLVE/);
      project.merge({ overrides: { 'ws@8': '$ws' } });
      await project.run(afresh);
      await assertOnlyOldKeepWs(project, 'node');
    }),

  'the doctor fails once an override has replaced a ws 7': () =>
    withOldProject('npm', async (project) => {
      project.merge({ dependencies: { ws: RELEASE }, overrides: { ws: '$ws' } });
      await project.run('rm -rf node_modules package-lock.json && npm install');
      const failure =
        /ended with 1\n.*FAILED: uses-old 1\.0\.0 is written for ws \^7\.0\.0, but gets Millrace\nNext/s;
      await assert.rejects(project.run('npx millrace-ws doctor'), failure);
    }),
};

for (const manager of Object.keys(MANAGERS)) {
  tests[`${manager} replaces every ws 8 with the tarball`] = () =>
    assertReplaces(manager, `file:${TARBALL}`);
  tests[`${manager} replaces every ws 8 with a release`] = () => assertReplaces(manager, RELEASE);
}
