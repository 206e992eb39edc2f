import { readdirSync, readFileSync } from 'node:fs';
import test from 'ava';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

test('the manual names the tarballs of this version', (t) => {
  const { version } = JSON.parse(read('package.json'));
  const pages = readdirSync(new URL('../../docs', import.meta.url))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`);
  for (const page of ['README.md', ...pages]) {
    for (const [name, found] of read(page).matchAll(/millrace-ws[-\w]*[-@]\^?(\d+\.\d+\.\d+)/g)) {
      t.is(found, version, `${page} has ${name}`);
    }
  }
});
