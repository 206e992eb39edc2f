// The published declarations explain every public name, and export every type that they name.

import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { DIST, ENTRY_POINTS, readEntryPoint } from './support/declarations.mjs';

const SENTENCE = /^[A-Z`].* .*\.$/;
const INTERNAL_NOTE = /@internal|biome-ignore|TODO|\w\.[cm]?ts\b/;

/** The names whose hover text is absent, is not a sentence, or is a note for contributors. */
function unexplained({ hovers }) {
  return hovers
    .filter(({ text }) => !SENTENCE.test(text) || INTERNAL_NOTE.test(text))
    .map(({ name }) => name)
    .sort();
}

for (const [file, entryPoint] of Object.entries(ENTRY_POINTS)) {
  test(`${entryPoint} explains its names and exports their types (${file})`, (t) => {
    const found = readEntryPoint(DIST, file);
    t.true(found.hovers.length > found.names.length);
    t.deepEqual(unexplained(found), []);
    t.deepEqual(found.unexported, []);
  });
}

test('each event has an overload of `on` with the same text', (t) => {
  const { hovers } = readEntryPoint(DIST, 'index.d.mts');
  const textsOf = (prefix) =>
    hovers.filter(({ name }) => name.startsWith(prefix)).map(({ text }) => text);
  for (const [events, emitter] of [
    ['WebSocketEvents', 'SocketEmitter'],
    ['ServerEvents', 'ServerEmitter'],
    ['ReconnectEvents', 'ReconnectEmitter'],
  ]) {
    t.not(textsOf(`${events}.`).length, 0);
    // The last two overloads take any event.
    t.deepEqual(textsOf(`${emitter}.on`).slice(0, -2), textsOf(`${events}.`));
  }
});

test('the walk finds a name without text, and a type that is not exported', (t) => {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'millrace-')));
  t.teardown(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'entry.d.ts'), "export { Thing, make, Shown } from './inner.js';");
  writeFileSync(
    join(folder, 'inner.d.ts'),
    `export interface Base { inherited: number }
    export interface Hidden { /** It is explained. */ deep: Deeper }
    export type Deeper = { field: string };
    export interface Unreachable { ignored: number }
    /** It is explained. */
    export interface Shown extends Base { /** fragment */ terse: 1 }
    /** It is explained. */
    export declare class Thing {
      private secret;
      constructor();
      /** It is explained. */
      send(text: string): Shown;
      send(options: Hidden): void;
      // This is no doc comment.
      get size(): number;
    }
    /** It is as \`index.ts\` has it. */
    export declare namespace Thing { const one: 1 }
    export declare function make(): Thing;`,
  );
  const found = readEntryPoint(folder, 'entry.d.ts');
  t.deepEqual(found.unexported, ['Deeper', 'Hidden']);
  t.deepEqual(unexplained(found), [
    'Base.inherited',
    'Deeper.field',
    'Shown.terse',
    'Thing',
    'Thing.Constructor',
    'Thing.send',
    'Thing.size',
    'make',
  ]);
});
