// The folder that keeps fetched tools and compiled crates from one run to the next.

import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { root } from '../build/checkout.mjs';

export const cache = resolve(process.env.MILLRACE_CACHE ?? join(root, 'target/cache'));

/**
 * Gives the folder of a tool. It is filled again unless it was finished with the same pins.
 * @param {string} name
 * @param {string[]} pins
 * @param {(folder: string) => void} fill
 */
export function cached(name, pins, fill) {
  const folder = join(cache, name);
  const stamp = join(folder, '.pins');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === pins.join('\n')) return folder;

  console.error(`Fetching ${pins.join(', ')}`);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  fill(folder);
  writeFileSync(stamp, pins.join('\n'));
  return folder;
}

/**
 * Writes a program that runs a command with more arguments, for tools that take only a path.
 * @param {string} path
 * @param {string[]} command
 * @param {Record<string, string>} [env]
 */
export function writeWrapper(path, command, env = {}) {
  const quote = (/** @type {string} */ word) => `'${word.replaceAll("'", "'\\''")}'`;
  const exports = Object.entries(env).map(([name, value]) => `export ${name}=${quote(value)}\n`);
  const text = `#!/bin/sh\n${exports.join('')}exec ${command.map(quote).join(' ')} "$@"\n`;
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path) || readFileSync(path, 'utf8') !== text) {
    writeFileSync(path, text, { mode: 0o755 });
  }
  return path;
}
