import { BuildError } from '../build/command.mjs';

/** The newest glibc that a binary may need, which is the one that Node.js 20 needs. */
export const GLIBC = '2.28';
export const MACOS = '11.0';

/**
 * @typedef {object} Target
 * @property {string} platform The name that napi-rs and the loader give it.
 * @property {'gnu' | 'musl' | 'macos' | 'windows'} system
 * @property {'x86_64' | 'aarch64'} cpu
 * @property {string} rust The target that rustc compiles for.
 * @property {string} zig The target that zig compiles for.
 */

/** @type {Target[]} */
export const TARGETS = /** @type {const} */ ([
  ['linux-x64-gnu', 'gnu', 'x86_64', 'unknown-linux-gnu', `linux-gnu.${GLIBC}`],
  ['linux-arm64-gnu', 'gnu', 'aarch64', 'unknown-linux-gnu', `linux-gnu.${GLIBC}`],
  ['linux-x64-musl', 'musl', 'x86_64', 'unknown-linux-musl', 'linux-musl'],
  ['linux-arm64-musl', 'musl', 'aarch64', 'unknown-linux-musl', 'linux-musl'],
  ['darwin-x64', 'macos', 'x86_64', 'apple-darwin', `macos.${MACOS}-none`],
  ['darwin-arm64', 'macos', 'aarch64', 'apple-darwin', `macos.${MACOS}-none`],
  // The name says which Node.js loads it. Microsoft's own libraries cannot be had on Linux.
  ['win32-x64-msvc', 'windows', 'x86_64', 'pc-windows-gnullvm', 'windows-gnu'],
]).map(([platform, system, cpu, rust, zig]) => ({
  platform,
  system,
  cpu,
  rust: `${cpu}-${rust}`,
  zig: `${cpu}-${zig}`,
}));

/** @param {string} platform */
export function targetOf(platform) {
  const target = TARGETS.find((each) => each.platform === platform);
  if (target) return target;
  const known = TARGETS.map((each) => each.platform).join(', ');
  throw new BuildError(`There is no platform "${platform}". Choose from: ${known}`);
}

/** The tools that are fetched, and the emulators, are programs for this one platform. */
export function requireHost() {
  if (process.platform === 'linux' && process.arch === 'x64') return;
  throw new BuildError(
    'This needs Linux on x64. Elsewhere, "npm pack" makes a tarball for the machine.',
  );
}
