import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { attempt } from './support/commands.mjs';
import { aliasProject, aliasReleaseProject, copyOf } from './support/project.mjs';
import { heavyTool } from './support/tools.mjs';

const NEXT = 'node_modules/next/dist/bin/next';
const env = { NEXT_TELEMETRY_DISABLED: '1', HOSTNAME: '127.0.0.1' };

async function application(installed, config) {
  const cwd = copyOf(await installed());
  cpSync(join(cwd, 'next'), cwd, { recursive: true });
  // Turbopack follows no link out of the project.
  const filter = (path) => !/node_modules\/(\.bin|@oven|@deno)$/.test(path);
  cpSync(heavyTool(''), join(cwd, 'node_modules'), { recursive: true, filter });
  writeFileSync(join(cwd, 'next.config.js'), `module.exports = ${JSON.stringify(config)};`);
  return cwd;
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function assertServes(cwd, args) {
  const PORT = await freePort();
  const stdio = ['ignore', 'pipe', 'inherit'];
  const server = spawn(process.execPath, args, {
    cwd,
    env: { ...process.env, ...env, PORT },
    stdio,
  });
  const exited = once(server, 'exit');
  try {
    for await (const line of createInterface(server.stdout)) if (line.includes('Ready')) break;
    server.stdout.resume();
    const response = await fetch(`http://127.0.0.1:${PORT}/echo`);
    assert.equal(await response.text(), 'Grist to the mill');
  } finally {
    server.kill();
    await exited;
  }
}

async function build(bundler, installed, config) {
  const cwd = await application(installed, config);
  const { status, stdout, stderr } = await attempt(process.execPath, [NEXT, 'build', bundler], {
    cwd,
    env,
  });
  assert.equal(status, 0, stdout + stderr);
  assert.doesNotMatch(stdout + stderr, /warning/i);
  return cwd;
}

async function assertServesAlone(cwd) {
  const deployed = copyOf(join(cwd, '.next/standalone'));
  rmSync(cwd, { recursive: true });
  await assertServes(deployed, ['server.js']);
}

export const tests = {};
for (const bundler of ['--turbopack', '--webpack']) {
  Object.assign(tests, {
    [`Next.js ${bundler} builds the tarball with no setting`]: async () =>
      assertServes(await build(bundler, aliasProject, {}), [NEXT, 'start', '-H', '127.0.0.1']),

    [`Next.js ${bundler} builds a release into a standalone server`]: async () =>
      assertServesAlone(await build(bundler, aliasReleaseProject, { output: 'standalone' })),

    [`Next.js ${bundler} builds with the package external`]: async () => {
      const config = { output: 'standalone', serverExternalPackages: ['ws'] };
      await assertServesAlone(await build(bundler, aliasProject, config));
    },

    [`Next.js ${bundler} serves in development`]: async () =>
      assertServes(await application(aliasProject, {}), [NEXT, 'dev', bundler, '-H', '127.0.0.1']),
  });
}
