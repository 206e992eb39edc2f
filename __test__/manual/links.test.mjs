// Every relative link in the manual leads to a file, and to a heading if it names one.

import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import test from 'ava';
import { ROOT } from '../support/child.mjs';
import { PAGES, readPage } from '../support/manual.mjs';

const withoutBlocks = (text) => text.replace(/^```.*?^```/gms, '');

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page) {
  const seen = new Map();
  return withoutBlocks(readPage(page))
    .match(/(?<=^#+ ).*/gm)
    .map((heading) => {
      const anchor = heading
        .toLowerCase()
        .replace(/[^\p{L}\p{N}_ -]/gu, '')
        .replaceAll(' ', '-');
      const earlier = seen.get(anchor) ?? 0;
      seen.set(anchor, earlier + 1);
      return earlier === 0 ? anchor : `${anchor}-${earlier}`;
    });
}

function brokenLinks(page, text) {
  const links = withoutBlocks(text).match(/(?<=\]\()(?![a-z]+:)[^)\s]+/g) ?? [];
  return links.filter((link) => {
    const [path, anchor] = link.split('#');
    const target = path === '' ? page : posix.join(posix.dirname(page), path);
    if (!existsSync(join(ROOT, target))) return true;
    return anchor !== undefined && !(PAGES.includes(target) && anchorsOf(target).includes(anchor));
  });
}

for (const page of PAGES) {
  test(`the links of ${page} resolve`, (t) => t.deepEqual(brokenLinks(page, readPage(page)), []));
}

test('a missing file and a missing heading are found', (t) => {
  const good = ['#websocketserver', 'install.md#replacing-ws-everywhere', '../examples'];
  const bad = ['#nowhere', 'install.md#nowhere', 'nowhere.md', 'examples'];
  const text = [...good, ...bad].map((link) => `[text](${link})`).join(' ');
  t.deepEqual(brokenLinks('docs/api.md', text), bad);
});
