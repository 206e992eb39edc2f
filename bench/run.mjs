// Installs and builds whatever the harness lacks, then runs it.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const changed = (relative) => statSync(path(relative), { throwIfNoEntry: false })?.mtimeMs ?? 0;

function stop(reason) {
  console.error(reason);
  process.exit(1);
}

function run(command, ...args) {
  const { error, status } = spawnSync(command, args, { cwd: path('.'), stdio: 'inherit' });
  if (error) stop(`The benchmarks need ${command}, which could not be run: ${error.message}`);
  if (status !== 0) stop(`${command} ${args.join(' ')} failed`);
}

if (process.platform !== 'linux') stop('The benchmarks need Linux, for taskset and /proc.');
if (changed('node_modules/.package-lock.json') < changed('package-lock.json')) run('npm', 'ci');
run('cargo', 'build', '--release', '--target-dir', 'target');
run(path('../node_modules/.bin/tsc'));
await import('./dist/main.js');
