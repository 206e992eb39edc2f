// Runs the interop tests, after installing whatever they lack.
//
//   node __test__/interop/run.mjs                 every suite
//   node __test__/interop/run.mjs redis browser   only these
//   node __test__/interop/run.mjs --lint          ruff over the Python files
//
// Each suite runs on both transports, unless MILLRACE_TRANSPORT names one.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { installNodePeers, installPythonPeers, run } from './support/install.mjs';
import { folder, requireTool, root, venvPython } from './support/tools.mjs';

const SUFFIX = '.test.mjs';
const suites = readdirSync(folder)
  .filter((file) => file.endsWith(SUFFIX))
  .map((file) => file.slice(0, -SUFFIX.length));

const toolsBySuite = {
  autobahn: ['python3', 'unshare'],
  browser: ['chromium'],
  echo: ['python3'],
  feed: ['chromium'],
  nginx: ['nginx'],
  redis: ['redis-server'],
};

function lint() {
  installPythonPeers();
  run(venvPython, ['-m', 'ruff', 'check', '--no-cache', '.']);
  run(venvPython, ['-m', 'ruff', 'format', '--no-cache', '--check', '.']);
}

function prepare(chosen) {
  const unknown = chosen.find((name) => !suites.includes(name));
  if (unknown) throw new Error(`There is no suite "${unknown}". Choose from: ${suites.join(', ')}`);

  const tools = new Set(chosen.flatMap((name) => toolsBySuite[name] ?? []));
  for (const tool of tools) requireTool(tool);
  installNodePeers();
  if (tools.has('python3')) installPythonPeers();
}

function endGroup(id) {
  try {
    process.kill(-id, 'SIGKILL');
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

async function runSuite(name, transport) {
  console.log(`\n${name}, ${transport} transport`);
  const cli = join(root, 'node_modules/ava/entrypoints/cli.mjs');
  const ava = spawn(process.execPath, [cli, '--tap', name + SUFFIX], {
    cwd: folder,
    env: { ...process.env, MILLRACE_TRANSPORT: transport === 'stream' ? transport : undefined },
    stdio: ['ignore', 'pipe', 'inherit'],
    detached: true,
  });
  // After a timeout ava skips the teardowns, so the peers are ended as its process group.
  const endPeers = () => endGroup(ava.pid);
  process.once('exit', endPeers);
  ava.once('exit', () => {
    process.off('exit', endPeers);
    endPeers();
  });
  const exited = once(ava, 'close');

  const counts = { passed: 0, failed: 0 };
  for await (const line of createInterface(ava.stdout)) {
    if (line.startsWith('not ok ')) counts.failed++;
    else if (line.startsWith('ok ') && !line.endsWith('# SKIP')) counts.passed++;
    if (!/^(TAP version|1\.\.|# (tests|pass|fail) |$)/.test(line)) console.log(`  ${line}`);
  }

  // A crash or an empty suite may report no failed test, and must not pass for a success.
  const [code] = await exited;
  if (code !== 0 || counts.passed === 0) counts.failed ||= 1;
  return counts;
}

async function test(chosen) {
  prepare(chosen);
  const { MILLRACE_TRANSPORT } = process.env;
  const transports = MILLRACE_TRANSPORT ? [MILLRACE_TRANSPORT] : ['direct', 'stream'];

  let passed = 0;
  let failed = 0;
  for (const name of chosen) {
    for (const transport of transports) {
      const counts = await runSuite(name, transport);
      passed += counts.passed;
      failed += counts.failed;
    }
  }
  console.log(`\n${passed} passed, ${failed} failed`);
  process.exitCode = failed === 0 ? 0 : 1;
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

try {
  const args = process.argv.slice(2);
  if (args.includes('--lint')) lint();
  else await test(args.length > 0 ? args : suites);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
