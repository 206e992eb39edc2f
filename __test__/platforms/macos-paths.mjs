// Runs on Linux the code that macOS gets. The addon is built from a copy of the crates in which no
// branch for Linux is taken, and the tests' processes say that they are on macOS.
//
//   node __test__/platforms/macos-paths.mjs            the tests that meet the differences
//   node __test__/platforms/macos-paths.mjs __test__   these files or folders, here all of them

import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { manifest, root } from '../../scripts/build/checkout.mjs';
import { napi, output } from '../../scripts/build/command.mjs';
import { addTests, report, runAva, workFolder } from './suite.mjs';

/** Node does all the reading there. `npm test` has the timeouts without the kernel's progress. */
const USUAL = [
  '__test__/api/connection.test.mjs',
  '__test__/limits/{crowd,faults-sockets}.test.mjs',
  '__test__/liveness/lag.test.mjs',
  '__test__/moving-from-ws/lost-messages.test.mjs',
];

const folder = join(workFolder, 'macos-paths');

/** Leaves alone a file that is as it should be, so that cargo does not compile it again. */
function copyCrates() {
  const paths = ['crates', 'Cargo.*', 'build.rs'];
  const files = output('git', ['ls-files', '-co', '--exclude-standard', ...paths]).split('\n');
  for (const file of files.filter(
    (file) => /\.(rs|toml|lock)$/.test(file) && existsSync(join(root, file)),
  )) {
    const source = readFileSync(join(root, file), 'utf8');
    const text = file.endsWith('.rs') ? source.replaceAll('target_os = "linux"', 'any()') : source;
    const copy = join(folder, file);
    mkdirSync(dirname(copy), { recursive: true });
    if (!existsSync(copy) || readFileSync(copy, 'utf8') !== text) writeFileSync(copy, text);
  }
}

/** Starts from the crates of others that the checkout has compiled, and never writes among them. */
function buildAddon() {
  const target = join(folder, 'target');
  const compiled = resolve(root, process.env.CARGO_TARGET_DIR ?? 'target');
  for (const name of ['release', ...manifest.napi.targets]) {
    if (existsSync(join(target, name)) || !existsSync(join(compiled, name))) continue;
    cpSync(join(compiled, name), join(target, name), { recursive: true, preserveTimestamps: true });
    rmSync(join(folder, 'crates'), { recursive: true, force: true });
  }
  copyCrates();
  const env = { ...process.env, CARGO_TARGET_DIR: target };
  napi(['build', '--release', '--no-js', '--output-dir', 'addon'], { cwd: folder, env });
  return join(
    folder,
    'addon',
    readdirSync(join(folder, 'addon')).find((name) => name.endsWith('.node')),
  );
}

const copy = join(folder, 'package');
rmSync(copy, { recursive: true, force: true });
for (const name of [...manifest.files, 'README.md', 'package.json']) {
  cpSync(join(root, name), join(copy, name), {
    recursive: true,
    filter: (path) => !path.endsWith('.node'),
  });
}
cpSync(join(root, 'package.json'), join(folder, 'package.json'), { preserveTimestamps: true });
cpSync(buildAddon(), join(copy, `dist/millrace.darwin-${process.arch}.node`));
addTests(copy);

const env = {
  NODE_OPTIONS: `--require=${JSON.stringify(join(copy, '__test__/platforms/as-macos.cjs'))}`,
};
const args = process.argv.length > 2 ? process.argv.slice(2) : USUAL;
report([runAva('macos-paths', copy, { command: [process.execPath], env }, args)]);
