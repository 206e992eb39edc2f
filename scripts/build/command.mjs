import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { root } from './checkout.mjs';

/** A failure that the user can mend, so it is shown without a stack. */
export class BuildError extends Error {}

/**
 * Runs a command in the checkout. What it prints goes to stderr, because the build also runs
 * inside `npm pack`, whose stdout other programs read.
 * @param {string} command
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 * @returns {string} Its stdout, if the options ask for a pipe.
 */
export function run(command, args, options) {
  const { error, status, stdout } = spawnSync(command, args, {
    cwd: root,
    stdio: ['ignore', 2, 2],
    maxBuffer: Number.POSITIVE_INFINITY,
    ...options,
  });
  if (error) throw new BuildError(`${command} could not be started: ${error.message}`);
  if (status !== 0) throw new BuildError(`"${[command, ...args].join(' ')}" failed.`);
  return String(stdout ?? '');
}

/**
 * Runs a command in the checkout, and gives its stdout.
 * @param {string} command
 * @param {string[]} args
 */
export function output(command, args) {
  return run(command, args, { stdio: ['ignore', 'pipe', 2] });
}

/**
 * Runs npm, which on Windows is a batch file that only a shell can start.
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 */
export function npm(args, options) {
  return run('npm', args, { shell: process.platform === 'win32', ...options });
}

/**
 * Runs the command of `@napi-rs/cli`.
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 */
export function napi(args, options) {
  const cli = join(root, 'node_modules/@napi-rs/cli/dist/cli.js');
  return run(process.execPath, [cli, ...args], options);
}
