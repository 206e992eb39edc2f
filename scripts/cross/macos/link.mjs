// Links for macOS with Rust's own lld, since zig's linker crashes on the addon.
//
//   node link.mjs LLD ARGUMENTS

import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

// The three libraries are parts of libSystem, or unused. The other words would let a symbol stay
// undefined until a Mac loads the addon, which needs none from Node.js at that time.
const DROPPED = ['-lc', '-lm', '-liconv', '-Wl', '-undefined', 'dynamic_lookup'];

const [lld, ...given] = process.argv.slice(2);
const args = given.filter((word) => ![...DROPPED, '-flavor', 'darwin'].includes(word));
const stubs = fileURLToPath(new URL('.', import.meta.url));
const { status } = spawnSync(lld, ['-flavor', 'darwin', `-L${stubs}`, ...args], {
  stdio: 'inherit',
});
process.exitCode = status ?? 1;
