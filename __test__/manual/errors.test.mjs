// docs/errors.md has one row for each code in the source, and no other.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ROOT } from '../support/child.mjs';
import { PAGES, readPage } from '../support/manual.mjs';

/** Our own codes wherever they are quoted, and Node's and zlib's where we make an error with one. */
const CODE =
  /(?<=['"])WS_ERR_\w+(?=['"])|(?<=codedError\(\s*'|\[\s*\d{4},\s*')[A-Z][A-Z_\d]+(?=')/g;

function codesIn(folder) {
  return readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => /\.(m?ts|rs)$/.test(name))
    .map((name) => readFileSync(join(ROOT, folder, name), 'utf8'))
    .flatMap((source) => source.replace(/^\s*(\/\/|\/?\*).*/gm, '').match(CODE) ?? []);
}

const rows = readPage('docs/errors.md').match(/(?<=^\| `)\w+(?=` +\|)/gm);

test('the page and the source have the same error codes', (t) => {
  const codes = new Set([...codesIn('js'), ...codesIn('crates/binding/src')]);
  t.deepEqual(rows.toSorted(), [...codes].sort());
});

test('no page names a code that does not exist', (t) => {
  const named = PAGES.flatMap((page) => readPage(page).match(/WS_ERR_\w+/g) ?? []);
  t.deepEqual(
    named.filter((code) => !rows.includes(code)),
    [],
  );
});
