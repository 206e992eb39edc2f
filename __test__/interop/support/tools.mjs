// Where the tests find their folders and the programs of the system.

import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const folder = fileURLToPath(new URL('..', import.meta.url));
export const root = join(folder, '../..');
export const venvPython = join(folder, '.venv/bin/python');

const CHROMIUM_NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

/** The full path of a system tool, if it is installed. */
export function findTool(program) {
  const { CHROMIUM_PATH, PATH = '' } = process.env;
  if (program === 'chromium' && CHROMIUM_PATH) return [CHROMIUM_PATH].find(existsSync);
  // Debian keeps nginx in sbin, which is not on an ordinary user's PATH.
  const directories = [...PATH.split(delimiter), '/usr/sbin'];
  return (program === 'chromium' ? CHROMIUM_NAMES : [program])
    .flatMap((file) => directories.map((directory) => join(directory, file)))
    .find(existsSync);
}

/** Returns the full path of a system tool, or throws an error that says how to get it. */
export function requireTool(program, debian = program) {
  const path = findTool(program);
  if (path) return path;
  const setting = program === 'chromium' ? ", or set CHROMIUM_PATH to the browser's full path" : '';
  throw new Error(`${program} was not found. Install Debian's ${debian}${setting}.`);
}
