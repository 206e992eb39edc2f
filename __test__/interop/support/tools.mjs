// Where the tests find their folders and the programs of the system.

import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const folder = fileURLToPath(new URL('..', import.meta.url));
export const root = join(folder, '../..');
export const venvPython = join(folder, '.venv/bin/python');

const tools = {
  chromium: {
    aliases: ['chromium-browser', 'google-chrome'],
    setting: 'CHROMIUM_PATH',
    remedy: "Install Debian's chromium, or set CHROMIUM_PATH to the browser's full path.",
  },
  nginx: { remedy: "Install Debian's nginx-light, and put /usr/sbin on the PATH." },
  python3: { remedy: "Install Python 3.11 or later with venv (Debian's python3-venv)." },
  'redis-server': { remedy: "Install Debian's redis-server." },
  unshare: { remedy: "Autobahn runs in a network namespace, which takes Linux's util-linux." },
};

/** Returns the full path of a system tool, or throws an error that says how to get it. */
export function requireTool(name) {
  const { aliases = [], setting, remedy } = tools[name];
  const directories = (process.env.PATH ?? '').split(delimiter);
  const onPath = [name, ...aliases].flatMap((file) => directories.map((dir) => join(dir, file)));
  const configured = setting && process.env[setting];

  const path = (configured ? [configured] : onPath).find(existsSync);
  if (!path) throw new Error(`${configured || name} was not found. ${remedy}`);
  return path;
}
