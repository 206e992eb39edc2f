#!/usr/bin/env node
// The `millrace-ws` command.

import { join, relative } from 'node:path';
import { findCopies, findProject } from './doctor/copies.js';
import { version } from './native/loading/attempt.js';
import { platformName } from './native/platform.js';

const USAGE = `Usage: millrace-ws doctor

Says which binary loads, whether the Direct transport and io_uring work on this machine, and which
copies of the real ws the project in the current folder still has.`;

function print(label: string, text: string): void {
  console.log(`${label.padEnd(10)}${text}`);
}

function describeRuntime(): string {
  const { bun, deno, node } = process.versions;
  return bun ? `Bun ${bun}` : deno ? `Deno ${deno}` : `Node.js ${node}`;
}

/** Returns whether the addon loads and carries messages. */
async function examineAddon(): Promise<boolean> {
  let label = 'Binary';
  try {
    // Loading it loads the addon, which may throw.
    const { probe }: typeof import('./doctor/probe.js') = require('./doctor/probe.js');
    print(label, Object.keys(require.cache).find((path) => path.endsWith('.node')) ?? 'loaded');
    label = 'Loopback';
    const { direct, ioUring } = await probe();
    print(label, 'works');
    print('Direct', direct);
    print('io_uring', ioUring);
    return true;
  } catch (error) {
    print(label, `FAILED: ${(error as Error).message}`);
    return false;
  }
}

function examineProject(): void {
  const project = findProject(process.cwd());
  print('Project', project ?? 'none, since no package.json is in this folder or above it');
  if (project === undefined) return;
  const copies = findCopies(project);
  const count = copies.length === 1 ? '1 copy remains' : `${copies.length} copies remain`;
  print('Real ws', copies.length === 0 ? 'no copy remains' : count);
  for (const { version, folder, users } of copies) {
    const use = users.length > 0 ? `used by ${users.join(', ')}` : 'which no package declares';
    print('', `ws ${version} in ${relative(project, folder)}, ${use}`);
  }
  if (copies.length > 0) print('', `To replace them, see ${join(__dirname, '../docs/install.md')}`);
}

async function main(command: string): Promise<number> {
  if (command !== 'doctor') {
    const isAsked = ['--help', '-h', 'help'].includes(command);
    console[isAsked ? 'log' : 'error'](USAGE);
    return isAsked ? 0 : 2;
  }
  print('Millrace', `${version} on ${describeRuntime()}, ${platformName()}`);
  const works = await examineAddon();
  examineProject();
  return works ? 0 : 1;
}

main(process.argv.slice(2).join(' ')).then((status) => {
  process.exitCode = status;
});
