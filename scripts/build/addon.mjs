import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { dist } from './checkout.mjs';
import { napi } from './command.mjs';

const built = join(dist, `.addon-${process.pid}`);

/**
 * Builds the addon into dist/.
 * @param {string[]} flags More flags for `napi build`, such as `--target`.
 */
export function buildAddon(flags) {
  // For this target napi always asks for a cross linker, which Alpine on arm64 does not have.
  if (flags.length === 0) process.env.CARGO_TARGET_AARCH64_UNKNOWN_LINUX_MUSL_LINKER ??= 'cc';
  try {
    napi(['build', '--release', '--platform', '--no-js', '--output-dir', built, ...flags]);
    // napi writes the binary even if it is unchanged, which would restart whatever watches dist/.
    for (const name of readdirSync(built)) moveIfChanged(join(built, name), join(dist, name));
  } finally {
    rmSync(built, { recursive: true, force: true });
  }
}

/**
 * @param {string} from
 * @param {string} to
 */
function moveIfChanged(from, to) {
  if (!existsSync(to) || !readFileSync(to).equals(readFileSync(from))) renameSync(from, to);
}
