// One of many test files. Jest gives each a copy of the library, which must not outlive the file.

const { runInThisContext } = require('node:vm');
const library = require('millrace-ws');
const { scenariosFor } = require('./scenarios.cjs');

runInThisContext('globalThis.noteCopy')(library.WebSocket);

test.each(scenariosFor('millrace-ws').slice(0, 2))('%s', (_, scenario) => scenario(library));
