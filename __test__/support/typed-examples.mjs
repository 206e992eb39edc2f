// Type-checks the manual's examples as a user's strict project would.

import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fileNameOf, PAGES, readPage } from './manual.mjs';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const compilerOptions = {
  target: 'es2022',
  lib: ['es2023'],
  module: 'nodenext',
  types: ['node'],
  typeRoots: [join(ROOT, 'node_modules/@types')],
  strict: true,
  checkJs: true,
  noEmit: true,
  skipLibCheck: true,
};

/** Every `js` and `ts` block, with its page and the line of its opening fence. */
export function readExamples() {
  return PAGES.flatMap((page) => {
    const text = readPage(page);
    return [...text.matchAll(/^ *```(js|ts)\b.*?\n(.*?)^ *```/gms)].map((match) => ({
      page,
      line: text.slice(0, match.index).split('\n').length,
      language: match[1],
      source: match[2],
    }));
  });
}

/** Whether an example imports a package that only the interop tests install. */
export function needsPeers({ source }) {
  return [...source.matchAll(/(?:from|import|require)[ (]'([^'.][^']*)'/g)].some(
    ([, name]) => !isBuiltin(name) && !/^millrace-ws(\/|$)/.test(name),
  );
}

/**
 * JavaScript is checked as if it were pasted into a TypeScript file. It stays JavaScript only if it
 * has JSDoc types or calls `require`, because TypeScript files take no types from those.
 */
function extensionOf({ language, source }) {
  if (language === 'ts') return 'mts';
  if (/\brequire\(|\bmodule\.exports\b/.test(source)) return 'cjs';
  return /\/\*\*[^/]*@\w/.test(source) ? 'mjs' : 'mts';
}

/**
 * Compiles all the examples in one run, and returns each error as `page:line: message`.
 * `packages` is the `node_modules` folder that they import from, if Millrace alone is not enough.
 */
export function typeErrors(examples, packages = undefined) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  try {
    const modules = join(folder, 'node_modules');
    if (packages === undefined) {
      mkdirSync(modules);
      symlinkSync(ROOT, join(modules, 'millrace-ws'), 'junction');
    } else {
      symlinkSync(packages, modules, 'junction');
    }
    const files = examples.map(
      (example, index) => fileNameOf(example.source) ?? `${index}.${extensionOf(example)}`,
    );
    for (const [index, file] of files.entries()) {
      writeFileSync(join(folder, file), examples[index].source, { flag: 'wx' });
    }
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    return compile(folder).map((error) =>
      error.replace(/^([\w.-]+)\((\d+),\d+\)/, (_, file, line) => {
        const example = examples[files.indexOf(file)];
        return `${example.page}:${example.line + Number(line)}`;
      }),
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function compile(cwd) {
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const run = spawnSync(process.execPath, [tsc, '--pretty', 'false'], { cwd, encoding: 'utf8' });
  if (run.status === 0) return [];
  if (!run.stdout) throw new Error(`tsc did not run: ${run.error ?? run.stderr}`);
  return run.stdout.trimEnd().split(/\r?\n(?=\S)/);
}
