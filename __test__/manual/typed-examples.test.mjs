// The manual's examples compile in strict TypeScript. Those that import other packages are left to
// the interop suite `typed-recipes`.
//
// An example reads a server's port as `wss.address()?.port`. One that declares a function gives the
// types of its parameters in JSDoc.

import test from 'ava';
import { needsPeers, readExamples, typeErrors } from '../support/typed-examples.mjs';

test('every example that needs only Millrace compiles', (t) => {
  const examples = readExamples().filter((example) => !needsPeers(example));
  t.true(examples.some(({ page }) => page === 'README.md'));
  t.deepEqual(typeErrors(examples), []);
});

test('a mistake in an example is reported with its page and line', (t) => {
  const sources = [
    "import { connect } from 'millrace-ws';\nconnect(1);",
    'const one = 1;\nexport const add = (number) => number + one;',
    "/** @type {number} */\nexport const text = 'a';",
    "const { connect } = require('millrace-ws');\nconnect(1);",
  ];
  const examples = sources.map((source, line) => ({ page: 'a.md', line, language: 'js', source }));
  t.deepEqual(
    typeErrors(examples).map((error) => /^.*TS\d+/.exec(error)[0]),
    [
      'a.md:2: error TS2345',
      'a.md:3: error TS7006',
      'a.md:4: error TS2322',
      'a.md:5: error TS2345',
    ],
  );
});
