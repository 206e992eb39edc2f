import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { emptyFolder } from './scratch.mjs';

const TIMEOUT = 15 * 60_000;

// `npm run` describes the checkout in the environment, and a user's shell would not.
const FROM_OUTER_NPM = /^npm_(package|lifecycle|config_(local_prefix|omit_lockfile))/;
const shellEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !FROM_OUTER_NPM.test(name)),
);

/** Runs a command to its end, whatever its status. `env` adds to the environment. */
export function attempt(command, args, { cwd, env } = {}) {
  const options = { cwd, env: { ...shellEnv, ...env }, timeout: TIMEOUT, maxBuffer: 2 ** 26 };
  return new Promise((resolve) => {
    execFile(command, args, options, (error, stdout, stderr) => {
      resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr });
    });
  });
}

/** Runs a command that has to succeed, and gives what it printed. */
export async function run(command, args, options) {
  const { status, stdout, stderr } = await attempt(command, args, options);
  assert.equal(status, 0, `${command} ${args.join(' ')} ended with ${status}\n${stdout}${stderr}`);
  return stdout.trim();
}

/** The path of the newest Node.js of a major version, which npm fetches if need be. */
export function nodeOfVersion(major) {
  const args = ['--yes', `--package=node@${major}`, '--', 'node', '-p', 'process.execPath'];
  return run('npx', args, { cwd: emptyFolder() });
}

/** A folder to use as the whole PATH, holding these tools and no others. */
export function pathWith(...tools) {
  const folder = emptyFolder();
  for (const tool of tools) {
    const candidates = process.env.PATH.split(delimiter).map((entry) => join(entry, tool));
    symlinkSync(candidates.find(existsSync), join(folder, tool));
  }
  return folder;
}
