// Brings dist/ up to date from any state, a fresh clone included.
// With --no-addon it needs no Rust, for machines that are given a binary built elsewhere.
// With --notices it adds the licence notices, which a tarball needs.
// Any other flag goes to `napi build`, as in --target aarch64-unknown-linux-gnu.

import { buildAddon } from './build/addon.mjs';
import { BuildError } from './build/command.mjs';
import { installDependencies } from './build/dependencies.mjs';
import { requireNativeToolchain, requireNode } from './build/toolchain.mjs';
import { compileTypeScript } from './build/typescript.mjs';
import { writeNotices } from './notices/write.mjs';

try {
  const flags = process.argv.slice(2).filter((flag) => flag !== '--notices');
  const withAddon = !flags.includes('--no-addon');
  requireNode();
  if (withAddon) requireNativeToolchain();
  installDependencies();
  compileTypeScript();
  if (withAddon) buildAddon(flags);
  if (process.argv.includes('--notices')) writeNotices();
} catch (error) {
  if (!(error instanceof BuildError)) throw error;
  console.error(`Cannot build millrace-ws.\n${error.message}`);
  process.exitCode = 1;
}
