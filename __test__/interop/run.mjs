// Runs the interop tests, after installing whatever they lack.
//
//   node __test__/interop/run.mjs                 every suite
//   node __test__/interop/run.mjs redis browser   only these
//   node __test__/interop/run.mjs --lint          ruff over the Python files
//   node __test__/interop/run.mjs --missing       the Debian packages that this machine lacks
//
// Each suite declares its tools and transports (support/suites.mjs). MILLRACE_TRANSPORT overrides
// the transports.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { installNodePeers, installPythonPeers, run } from './support/install.mjs';
import { chooseSuites } from './support/suites.mjs';
import { findTool, folder, requireTool, root, venvPython } from './support/tools.mjs';

function lint() {
  installPythonPeers();
  run(venvPython, ['-m', 'ruff', 'check', '--no-cache', '.']);
  run(venvPython, ['-m', 'ruff', 'format', '--no-cache', '--check', '.']);
}

function listMissing(suites) {
  const missing = suites.flatMap(({ tools }) => tools).filter(({ program }) => !findTool(program));
  for (const name of new Set(missing.map(({ debian }) => debian))) console.log(name);
}

function prepare(suites) {
  const tools = suites.flatMap((suite) => suite.tools);
  for (const { program, debian } of tools) requireTool(program, debian);
  installNodePeers();
  if (tools.some(({ program }) => program === 'python3')) installPythonPeers();
}

function endGroup(id) {
  try {
    process.kill(-id, 'SIGKILL');
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

async function runSuite({ name, file }, transport) {
  console.log(`\n${name}, ${transport} transport`);
  const cli = join(root, 'node_modules/ava/entrypoints/cli.mjs');
  const ava = spawn(process.execPath, [cli, '--tap', file], {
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

async function test(suites) {
  prepare(suites);
  const { MILLRACE_TRANSPORT } = process.env;

  let passed = 0;
  let failed = 0;
  for (const suite of suites) {
    for (const transport of MILLRACE_TRANSPORT ? [MILLRACE_TRANSPORT] : suite.transports) {
      const counts = await runSuite(suite, transport);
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
  else if (args.includes('--missing')) listMissing(chooseSuites([]));
  else await test(chooseSuites(args));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
