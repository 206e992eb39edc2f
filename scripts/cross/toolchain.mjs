// The settings with which cargo builds for another platform. zig compiles the C and C++, and links.

import { existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { root } from '../build/checkout.mjs';
import { output, run } from '../build/command.mjs';
import { cache, writeWrapper } from './cache.mjs';
import { fromDebian, fromPip } from './fetch.mjs';
import { MACOS } from './targets.mjs';

/** @typedef {import('./targets.mjs').Target} Target */

/** @type {(target: Target) => string} */
export const cargoFolder = (target) => join(cache, 'crates', target.platform);

export function zigTools() {
  return fromPip('zig', ['ziglang==0.15.2', 'cargo-zigbuild==0.24.1']);
}

/**
 * @param {Target} target
 * @returns {NodeJS.ProcessEnv}
 */
export function crossEnvironment(target) {
  const suffix = target.rust.replaceAll('-', '_');
  const zig = zigCommands(target);
  return {
    ...process.env,
    ...standardLibrary(target),
    CARGO_TARGET_DIR: cargoFolder(target),
    CARGO_BUILD_TARGET_DIR: cargoFolder(target),
    [`CC_${suffix}`]: zig.cc,
    [`CXX_${suffix}`]: zig.cxx,
    [`AR_${suffix}`]: zig.ar,
    // simdutf picks its AVX-512 code at run time, but zig's clang compiles it only with this.
    [`CXXFLAGS_${suffix}`]: target.cpu === 'x86_64' ? '-mevex512' : '',
    ...linking(target, zig.cc, `CARGO_TARGET_${suffix.toUpperCase()}`),
  };
}

/**
 * @param {Target} target
 * @param {string} name
 */
function toolPath(target, name) {
  return join(cache, 'wrappers', target.platform, name);
}

/**
 * cargo-zigbuild turns the flags that rustc and the crates pass into those that zig takes.
 * @param {Target} target
 */
export function zigCommands(target) {
  const tools = zigTools();
  const env = {
    CARGO_ZIGBUILD_ZIG_PATH: join(tools, 'ziglang/zig'),
    CARGO_ZIGBUILD_PYTHON_PATH: 'false',
    CARGO_ZIGBUILD_CACHE_DIR: join(cache, 'zig-cache'),
    ZIG_GLOBAL_CACHE_DIR: join(cache, 'zig-cache'),
    ZIG_LOCAL_CACHE_DIR: join(cache, 'zig-cache'),
  };
  /** @type {(name: string, flags: string[]) => string} */
  const wrap = (name, flags) => {
    const command = [join(tools, 'bin/cargo-zigbuild'), 'zig', name, '--', ...flags];
    return writeWrapper(toolPath(target, `zig-${name}`), command, env);
  };
  const flags = ['-fno-sanitize=all', '-target', target.zig];
  return { cc: wrap('cc', flags), cxx: wrap('c++', flags), ar: wrap('ar', []) };
}

/** @param {Target} target */
export function hasStandardLibrary(target) {
  return existsSync(output('rustc', ['--print=target-libdir', '--target', target.rust]).trim());
}

export function debianRust() {
  const rust = ['rustc-web', 'rust-web-src', 'libstd-rust-web-dev', 'libstd-rust-web-1.96'];
  const llvm = ['libllvm22=1:22.1.*', 'libz3-4=4.8.12*', 'libedit2=3.1*', 'libxml2=2.9.14*'];
  return fromDebian('rust', 'bookworm', [...rust.map((name) => `${name}=1.96.0*`), ...llvm]);
}

/**
 * Without rustup's library for the target, Debian's compiler builds one from its own source.
 * @param {Target} target
 */
function standardLibrary(target) {
  if (hasStandardLibrary(target)) return {};
  const debian = debianRust();
  return {
    RUSTC: writeWrapper(join(cache, 'wrappers/rustc'), [join(debian, 'usr/bin/rustc')], {
      LD_LIBRARY_PATH: join(debian, 'usr/lib/x86_64-linux-gnu'),
    }),
    RUSTC_BOOTSTRAP: '1',
    CARGO_UNSTABLE_BUILD_STD: 'std,panic_unwind',
  };
}

/**
 * @param {Target} target
 * @param {string} cc
 * @param {string} setting The start of the names of cargo's settings for the target.
 */
function linking(target, cc, setting) {
  /** @type {(command: string[]) => Record<string, string>} */
  const linker = (command) => ({
    [`${setting}_LINKER`]: writeWrapper(toolPath(target, 'linker'), command),
  });
  if (target.system === 'macos') {
    const rustTools = join(output('rustc', ['--print=target-libdir']).trim(), '../bin');
    const system = join(zigTools(), 'ziglang/lib/libc/darwin');
    const script = join(root, 'scripts/cross/macos/link.mjs');
    return {
      ...linker([process.execPath, script, join(rustTools, 'rust-lld'), `-L${system}`]),
      [`${setting}_RUSTFLAGS`]: '-C linker-flavor=ld64.lld',
      MACOSX_DEPLOYMENT_TARGET: MACOS,
      // rustc strips with rust-objcopy.
      PATH: `${process.env.PATH}${delimiter}${rustTools}`,
    };
  }
  // Without -g, zig drops the names of functions, which profiles and crash reports need.
  if (target.system !== 'windows') return linker([cc, '-g']);

  // zig drops rustc's list of exports, but obeys a directive in an object file.
  const exports = toolPath(target, 'exports.o');
  run(cc, ['-w', '-c', join(root, 'scripts/cross/windows/exports.s'), '-o', exports]);
  // napi-build insists on Node's library, although the addon looks those functions up as it loads.
  for (const [name, empty] of Object.entries({ 'libnode.dll': '', 'libnode.a': '!<arch>\n' })) {
    if (!existsSync(toolPath(target, name))) writeFileSync(toolPath(target, name), empty);
  }
  return {
    ...linker([cc, exports]),
    LIBNODE_PATH: toolPath(target, ''),
    AWS_LC_SYS_PREBUILT_NASM: '1',
  };
}
