import { copyFileSync, existsSync, readFileSync, renameSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { dist } from './checkout.mjs';
import { BuildError, run } from './command.mjs';

/** Builds the addon into dist/, under the name that the compiled loader looks for. */
export function buildAddon() {
  /** @type {typeof import('../../js/native/platform.js')} */
  const { platformName } = createRequire(import.meta.url)(join(dist, 'native/platform.js'));
  const binary = join(dist, `millrace.${platformName()}.node`);
  const library = cargoBuild();
  if (existsSync(binary) && readFileSync(binary).equals(readFileSync(library))) return;

  // Writing over a library that a running process has mapped would crash that process.
  const staged = `${binary}.${process.pid}`;
  copyFileSync(library, staged);
  renameSync(staged, binary);
}

/** Cargo decides what is stale, and reports the library's path, which its settings can move. */
function cargoBuild() {
  const args = ['build', '--release', '--message-format=json-render-diagnostics'];
  const messages = run('cargo', args, { stdio: ['ignore', 'pipe', 2] });
  const library = messages
    .split('\n')
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line))
    .filter(({ reason, target }) => reason === 'compiler-artifact' && target.name === 'millrace')
    .flatMap(({ filenames }) => filenames)
    .find((file) => /\.(so|dylib|dll)$/.test(file));
  if (library === undefined) throw new BuildError('Cargo built no shared library.');
  return library;
}
