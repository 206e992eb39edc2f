import assert from 'node:assert/strict';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import semver from 'semver';
import { excludesMajor } from '../../dist/doctor/ranges.js';
import { attempt } from './support/commands.mjs';
import { aliasProject, copyOf, plainProject, releaseProject } from './support/project.mjs';
import { binaryName, platform } from './support/tarballs.mjs';

const PLAIN_SETTINGS = { MILLRACE_TRANSPORT: undefined, MILLRACE_IO_URING: undefined };

/** Gives the status, and each line of the report by its label. */
async function doctor(cwd, env, command = 'doctor') {
  const options = { cwd, env: { ...PLAIN_SETTINGS, ...env } };
  const result = await attempt('npx', ['--no', '--offline', 'millrace-ws', command], options);
  const lines = result.stdout.split('\n').map((line) => [line.slice(0, 10).trim(), line.slice(10)]);
  return { ...result, ...Object.fromEntries(lines) };
}

function addPackage(folder, manifest) {
  mkdirSync(folder, { recursive: true });
  const text = typeof manifest === 'string' ? manifest : JSON.stringify(manifest);
  writeFileSync(join(folder, 'package.json'), text);
}

export const tests = {
  'the doctor names the binary that loaded': async () => {
    const places = [
      [await plainProject(), 'millrace-ws/dist'],
      [await aliasProject(), 'ws/dist'],
      [await releaseProject(), `millrace-ws-${platform}`],
    ];
    for (const [project, folder] of places) {
      const found = await doctor(project);
      assert.equal(found.status, 0, found.stdout + found.stderr);
      assert.equal(found.Binary, join(project, 'node_modules', folder, binaryName));
      assert.equal(found['Real ws'], 'no copy remains');
    }
  },

  'the doctor says that io_uring works exactly when it opened a ring': async () => {
    const project = await plainProject();
    // libuv is told to open no ring of its own, so any that the process has is the addon's.
    const counter = join(import.meta.dirname, 'support/print-rings.mjs');
    const env = { UV_USE_IO_URING: '0', NODE_OPTIONS: `--import="${counter}"` };
    const found = await doctor(project, env);
    assert.equal(found.Direct, 'works for reads and writes');
    assert.equal(found.io_uring === 'works', Number(found.Rings) > 0, found.stdout);
  },

  'the doctor names the setting that turned something off': async () => {
    const noRing = await doctor(await plainProject(), { MILLRACE_IO_URING: 'off' });
    assert.equal(noRing.Direct, 'works for reads and writes');
    assert.match(noRing.io_uring, /^not in use.*MILLRACE_IO_URING/);

    const stream = await doctor(await plainProject(), { MILLRACE_TRANSPORT: 'stream' });
    assert.match(stream.Direct, /^not in use.*MILLRACE_TRANSPORT/);
    assert.match(stream.io_uring, /^not in use.*needs Direct/);
    assert.equal(stream.status, 0);
  },

  'the doctor fails with the load error, and still examines the project': async () => {
    const project = copyOf(await plainProject());
    rmSync(join(project, 'node_modules/millrace-ws/dist', binaryName));
    const found = await doctor(project);
    assert.equal(found.status, 1);
    assert.match(found.Binary, /^FAILED: .*no binary was found/);
    assert.equal(found.Project, project);
  },

  'the doctor finds hoisted, aliased and workspace copies, past a broken package': async () => {
    const project = copyOf(await plainProject());
    const add = (path, manifest) => addPackage(join(project, path), manifest);
    add('.', { workspaces: ['apps/*'], devDependencies: { broken: '*', '@a/b': '*' } });
    add('node_modules/broken', '{');
    add('node_modules/ws', { name: 'ws', version: '8.0.1' });
    add('node_modules/@a/b', { name: '@a/b', dependencies: { '@a/b': '*', old: '*', gone: '*' } });
    add('node_modules/old', { name: 'ws', version: '8.0.2' });
    add('apps/api', `\uFEFF${JSON.stringify({ name: 'api', dependencies: { ws: '*' } })}`);
    add('apps/api/node_modules/ws', { name: 'ws', version: '8.0.3' });
    add('node_modules/.store/node_modules/ws', { name: 'ws', version: '8.0.4' });

    const { stdout, stderr } = await doctor(join(project, 'next/app'));
    assert.deepEqual(stdout.match(/ws 8\..*/g).sort(), [
      'ws 8.0.1 in node_modules/ws, which no package declares',
      'ws 8.0.2 in node_modules/old, used by @a/b (*)',
      'ws 8.0.3 in apps/api/node_modules/ws, used by api (*)',
    ]);
    assert.equal(stderr.match(/Skipped .*broken/g).length, 1);
  },

  'the doctor reads ranges as npm does': () => {
    const versions = [
      '0.4',
      '7',
      '7.x',
      '7.5.10',
      'v8',
      '8.0',
      '8.0.0',
      '8.17.1',
      '9',
      '9.0.0',
      '10.1',
    ];
    const operators = ['', '=', '^', '~', '<', '<=', '>', '>= '];
    const single = operators.flatMap((operator) => versions.map((version) => operator + version));
    const pairs = (items, word) => items.flatMap((one) => items.map((other) => one + word + other));
    const ranges = [
      '',
      '*',
      ...single,
      ...pairs(single, ' '),
      ...pairs(single, ' || '),
      ...pairs(versions, ' - '),
    ];
    const samples = ['8.0.0', '8.0.1', '8.1.0', '8.17.0', '8.17.1', '8.17.2', '8.18.0'];
    for (const range of ranges) {
      assert.equal(excludesMajor(range, 8), semver.maxSatisfying(samples, range) === null, range);
    }
    for (const source of [
      'latest',
      'file:ws-7.0.0.tgz',
      'websockets/ws#7.0.0',
      'millrace-ws@^0.2.0',
    ]) {
      assert.equal(excludesMajor(source, 8), false, source);
    }
  },

  'the doctor explains itself for another command': async () => {
    const { status, stderr } = await doctor(await plainProject(), {}, 'nurse');
    assert.equal(status, 2);
    assert.match(stderr, /^Usage: millrace-ws doctor/);
  },
};
