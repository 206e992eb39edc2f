// Reads the manual's pages, and the programs in them.

import { readdirSync, readFileSync } from 'node:fs';

const root = new URL('../../', import.meta.url);

export const PAGES = [
  'README.md',
  ...readdirSync(new URL('docs', root))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export const readPage = (page) => readFileSync(new URL(page, root), 'utf8');

/** A block is a file of its own if its first line is a comment with the file's name. */
export const fileNameOf = (source) =>
  /^(?:\/\/|<!--) ([\w.-]+\.(?:[cm]js|mts|html))(?: -->)?\n/.exec(source)?.[1];

/** A page's fenced blocks. */
export function blocksOf(page) {
  return [...readPage(page).matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, source]) => ({
    language,
    source,
    name: fileNameOf(source),
  }));
}
