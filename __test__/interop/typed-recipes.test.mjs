// The manual's examples that import other packages compile in strict TypeScript.
//
// Transports: direct

import { join } from 'node:path';
import test from 'ava';
import { needsPeers, readExamples, typeErrors } from '../support/typed-examples.mjs';
import { folder } from './support/tools.mjs';

test('every example that imports another package compiles', (t) => {
  const examples = readExamples().filter(needsPeers);
  t.not(examples.length, 0);
  t.deepEqual(typeErrors(examples, join(folder, 'node_modules')), []);
});
