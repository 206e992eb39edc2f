import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, root } from './checkout.mjs';
import { BuildError } from './command.mjs';

export function requireNode() {
  const needed = manifest.engines.node.replace('>=', '');
  if (isOlder(process.versions.node, needed)) {
    throw new BuildError(`Node.js ${process.versions.node} is too old: ${needed} is needed.`);
  }
}

/** Names every tool that is lacking, so that one round of installing is enough. */
export function requireNativeToolchain() {
  const problems = [rustProblem(), compilerProblem()].filter(Boolean);
  if (problems.length > 0) throw new BuildError(problems.join('\n'));
}

function rustProblem() {
  const manifest = readFileSync(join(root, 'Cargo.toml'), 'utf8');
  const needed = /^rust-version = "(.+)"/m.exec(manifest)?.[1] ?? '1';
  const found = /\d+\.\d+\.\d+/.exec(versionOf('cargo') ?? '')?.[0];
  if (found === undefined) {
    return `Rust was not found (cargo does not run). Install Rust ${needed} or later: https://rustup.rs`;
  }
  if (isOlder(found, needed)) {
    return `Rust ${found} is too old: ${needed} is needed. Run "rustup update stable".`;
  }
  return undefined;
}

function compilerProblem() {
  // MSVC is not on the PATH. Cargo finds it through the registry, and says so when it cannot.
  if (process.platform === 'win32') return undefined;
  // CXX may hold a wrapper or flags, as in "ccache g++".
  const [compiler] = (process.env.CXX || 'c++').trim().split(/\s+/);
  if (versionOf(compiler) !== undefined) return undefined;
  const remedy = process.platform === 'darwin' ? 'Run "xcode-select --install"' : 'Install g++';
  return `A C++ compiler was not found (${compiler} does not run). ${remedy}, or set CXX.`;
}

/** @param {string} tool */
function versionOf(tool) {
  const { status, stdout } = spawnSync(tool, ['--version'], { cwd: root, encoding: 'utf8' });
  return status === 0 ? stdout : undefined;
}

/**
 * @param {string} version
 * @param {string} other
 */
function isOlder(version, other) {
  return version.localeCompare(other, 'en', { numeric: true }) < 0;
}
