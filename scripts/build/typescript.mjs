import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { dist, notices, root } from './checkout.mjs';
import { run } from './command.mjs';

const typescript = join(root, 'node_modules/typescript');
const stamp = join(root, 'node_modules/.cache/millrace-ws/compiled');

/** Compiles js/ to dist/ unless both are as the last successful compilation left them. */
export function compileTypeScript() {
  mkdirSync(dist, { recursive: true });
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === fingerprint(inputs())) return;

  console.error('Compiling TypeScript');
  // Read first, so that a file saved during the compilation is compiled next time.
  const compiled = inputs();
  // tsc never removes the output of a source file that is gone.
  const entries = readdirSync(dist).map((name) => join(dist, name));
  for (const path of entries.filter(isCompilerOutput)) rmSync(path, { recursive: true });
  run(process.execPath, [join(typescript, 'bin/tsc')]);
  mkdirSync(dirname(stamp), { recursive: true });
  writeFileSync(stamp, fingerprint(compiled));
}

function inputs() {
  const settings = ['tsconfig.json', 'package.json', 'package-lock.json'];
  return digest([...settings.map((name) => join(root, name)), ...filesUnder(join(root, 'js'))]);
}

/** @param {string} inputDigest */
function fingerprint(inputDigest) {
  return `${inputDigest} ${digest(filesUnder(dist).filter(isCompilerOutput))}`;
}

/** @param {string} path */
function isCompilerOutput(path) {
  return !path.endsWith('.node') && !path.startsWith(notices);
}

/**
 * @param {string} folder
 * @returns {string[]}
 */
function filesUnder(folder) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    return entry.isDirectory() ? filesUnder(path) : [path];
  });
}

/** @param {string[]} files */
function digest(files) {
  const hash = createHash('sha256');
  for (const file of files.toSorted()) hash.update(`${file}\0`).update(readFileSync(file));
  return hash.digest('hex');
}
