// Reads the manual's pages, and the programs in them.

import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';

const root = new URL('../../', import.meta.url);

export const PAGES = [
  'README.md',
  ...readdirSync(new URL('docs', root))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export const readPage = (page) => readFileSync(new URL(page, root), 'utf8');

/** A page's fenced blocks. One whose first line is a comment with a file's name has that `name`. */
export function blocksOf(page) {
  return [...readPage(page).matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, source]) => ({
    language,
    source,
    name: /^(?:\/\/|<!--) ([\w.-]+\.(?:[cm]js|html))(?: -->)?\n/.exec(source)?.[1],
  }));
}

/** The manual's servers listen on 8080, which may be taken on the machine that runs the tests. */
export const onPort = (source, port) => source.replaceAll(/\b8080\b/g, port);

/** A free port below those that the system hands out, so that no other test is given it meanwhile. */
export async function sparePort() {
  for (let tries = 1; ; tries++) {
    const port = randomInt(20_000, 30_000);
    const server = createServer();
    try {
      await once(server.listen(port, '127.0.0.1'), 'listening');
      await once(server.close(), 'close');
      return port;
    } catch (error) {
      if (error.code !== 'EADDRINUSE' || tries === 10) throw error;
    }
  }
}
