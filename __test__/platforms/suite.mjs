// Runs the ava tests in a copy of the package, and counts the results.

import { spawnSync } from 'node:child_process';
import {
  closeSync,
  cpSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { manifest, root } from '../../scripts/build/checkout.mjs';

export const workFolder = join(root, 'target/platforms');

/** These read the sources or run the TypeScript compiler, which is a program for this machine. */
const OF_THE_CHECKOUT = [
  'compatibility/{declarations,exports,hover}',
  'manual/{errors,links,typed-examples,version}',
];

/** Puts the tests and what they import into a folder that holds the package. */
export function addTests(folder) {
  rmSync(join(folder, '__test__'), { recursive: true, force: true });
  const filter = (path) => !/__test__.(package$|interop.(?!support))/.test(path);
  cpSync(join(root, '__test__'), join(folder, '__test__'), { recursive: true, filter });
  rmSync(join(folder, 'node_modules'), { force: true });
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  const left = OF_THE_CHECKOUT.map((name) => `!__test__/${name}.test.mjs`);
  const ava = { ...manifest.ava, files: [...manifest.ava.files, ...left], cache: false };
  const own = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ ...own, ava }));
}

/** Gives the status and all that the command printed. Node.js under Wine cannot write to a pipe. */
export function runLogged(name, [command, ...args], options) {
  mkdirSync(workFolder, { recursive: true });
  const path = join(workFolder, `${name}.log`);
  console.log(`Testing ${name}, into ${path}`);
  const [log, start] = [openSync(path, 'w'), Date.now()];
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', log, log], ...options });
  closeSync(log);
  if (error) throw error;
  console.log(`  It took ${((Date.now() - start) / 60_000).toFixed(1)} minutes`);
  return { status, lines: readFileSync(path, 'utf8').split(/\r?\n/) };
}

export function runAva(name, cwd, { command, env }, args) {
  const ava = [...command, 'node_modules/ava/entrypoints/cli.mjs', '--tap', ...args];
  const { status, lines } = runLogged(name, ava, { cwd, env: { ...process.env, ...env } });
  const isOk = (line) => line.startsWith('ok ');
  return resultOf(name, status, {
    passed: lines.filter((line) => isOk(line) && !line.endsWith('# SKIP')).length,
    skipped: lines.filter((line) => isOk(line) && line.endsWith('# SKIP')).length,
    failures: lines.filter((line) => line.startsWith('not ok ')),
  });
}

/** A run that breaks without naming a test, or that runs none, counts as one failure. */
export function resultOf(name, status, { passed, skipped, failures }) {
  if (failures.length === 0 && (status !== 0 || passed === 0)) {
    failures.push(`It ended with status ${status}, after ${passed} tests`);
  }
  for (const failure of failures) console.log(`  ✘ ${failure}`);
  return { name, passed, failed: failures.length, skipped };
}

export function report(results) {
  const line = (some) =>
    ['passed', 'failed', 'skipped']
      .map((key) => `${some.reduce((sum, result) => sum + result[key], 0)} ${key}`)
      .join(', ');
  for (const result of results) console.log(`${result.name.padEnd(24)}${line([result])}`);
  console.log(`\n${line(results)}`);
  process.exitCode = results.some(({ failed }) => failed > 0) ? 1 : 0;
}
