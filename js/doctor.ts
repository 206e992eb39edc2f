#!/usr/bin/env node
// The `millrace-ws` command.

import { join, relative } from 'node:path';
import { findCopies, findProject, type User } from './doctor/copies.js';
import { excludesMajor } from './doctor/ranges.js';
import { version } from './native/loading/attempt.js';
import { platformName } from './native/platform.js';

const USAGE = `Usage: millrace-ws doctor

Says which binary loads, whether Direct, io_uring and light connections work on this machine, which
copies of the real ws the project in the current folder still has, and which packages must keep theirs.`;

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
    const { direct, ioUring, light } = await probe();
    print(label, 'works');
    print('Direct', direct);
    print('io_uring', ioUring);
    print('Light', light);
    return true;
  } catch (error) {
    print(label, `FAILED: ${(error as Error).message}`);
    return false;
  }
}

/** Returns whether Millrace is given only to packages that can use it. */
function examineProject(): boolean {
  const project = findProject(process.cwd());
  print('Project', project ?? 'none, since no package.json is in this folder or above it');
  if (project === undefined) return true;
  const copies = findCopies(project);
  const real = copies.filter(({ isMillrace }) => !isMillrace);
  const count = real.length === 1 ? '1 copy remains' : `${real.length} copies remain`;
  print('Real ws', real.length === 0 ? 'no copy remains' : count);
  for (const { version, folder, users } of real) {
    const names = users.map(({ name, range }) => `${name} (${range})`).join(', ');
    const use = users.length > 0 ? `used by ${names}` : 'which no package declares';
    print('', `ws ${version} in ${relative(project, folder)}, ${use}`);
  }

  const misfits = copies.flatMap((copy) =>
    copy.users.filter(isMisfit).map((user) => ({ copy, user })),
  );
  for (const [index, { copy, user }] of misfits.entries()) {
    const need = `${[user.name, user.version].join(' ').trim()} is written for ws ${user.range}`;
    const line = copy.isMillrace
      ? `FAILED: ${need}, but gets Millrace`
      : `${need}, and must keep it`;
    print(index === 0 ? 'Not ws 8' : '', line);
  }

  const fits = !misfits.some(({ copy }) => copy.isMillrace);
  const isFinished = real.every(({ users }) => users.length > 0 && users.every(isMisfit));
  if (!fits || !isFinished)
    print('Next', `To replace ws 8 alone, see ${join(__dirname, '../docs/install.md')}`);
  return fits;
}

/** Millrace has the API of `ws` 8. Earlier versions give text as strings, for one thing. */
function isMisfit({ range }: User): boolean {
  return excludesMajor(range, 8);
}

async function main(command: string): Promise<number> {
  if (command !== 'doctor') {
    const isAsked = ['--help', '-h', 'help'].includes(command);
    console[isAsked ? 'log' : 'error'](USAGE);
    return isAsked ? 0 : 2;
  }
  print('Millrace', `${version} on ${describeRuntime()}, ${platformName()}`);
  const works = await examineAddon();
  const fits = examineProject();
  return works && fits ? 0 : 1;
}

main(process.argv.slice(2).join(' ')).then((status) => {
  process.exitCode = status;
});
