// The notices of what the cross toolchain links into a binary, beside our crates.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cargoFolder, debianRust, hasStandardLibrary, zigTools } from '../cross/toolchain.mjs';
import { licenceTexts } from './texts.mjs';
import { joinNotices } from './write.mjs';

const ZIG = { "Zig's compiler runtime": 'LICENSE' };
const CPP_HEADERS = { "LLVM's libc++": 'lib/libcxx/LICENSE.TXT' };
const CPP_RUNTIME = {
  ...CPP_HEADERS,
  "LLVM's libc++abi": 'lib/libcxxabi/LICENSE.TXT',
  "LLVM's libunwind": 'lib/libunwind/LICENSE.TXT',
};

/** The licence of each part, in zig's folder. Of a C library, only start-up code is linked in. */
const PARTS = {
  gnu: { ...ZIG, ...CPP_RUNTIME, 'The GNU C Library': 'lib/libc/glibc/LICENSES' },
  musl: { ...ZIG, ...CPP_RUNTIME, musl: 'lib/libc/musl/COPYRIGHT' },
  macos: CPP_HEADERS,
  windows: { ...ZIG, ...CPP_RUNTIME, 'The mingw-w64 runtime': 'lib/libc/mingw/COPYING' },
};

/** @param {import('../cross/targets.mjs').Target} target It must have been built. */
export function toolchainNotices(target) {
  const parts = Object.entries(PARTS[target.system]).map(([title, origin]) => ({
    title,
    texts: [{ origin, text: readFileSync(join(zigTools(), 'ziglang', origin), 'utf8') }],
  }));
  const preface = `The binary for ${target.platform} also contains code from the following.`;
  return joinNotices(preface, [...parts, ...standardLibraryCrates(target)]);
}

/**
 * If the standard library was built from source: those of its locked crates that rustc read.
 * @param {import('../cross/targets.mjs').Target} target
 */
function standardLibraryCrates(target) {
  if (hasStandardLibrary(target)) return [];
  const lock = readFileSync(
    join(debianRust(), 'usr/lib/rustlib/src/rust/library/Cargo.lock'),
    'utf8',
  );
  const deps = join(cargoFolder(target), target.rust, 'release/deps');
  const sources = readdirSync(deps)
    .filter((name) => name.endsWith('.d'))
    .flatMap((name) => readFileSync(join(deps, name), 'utf8').match(/^\/.*\.rs(?=:$)/gm) ?? []);
  return [...lock.matchAll(/^name = "(.+)"\nversion = "(.+)"/gm)].flatMap(([, name, version]) => {
    const folder = `/${name}-${version}/`;
    const source = sources.find((path) => path.includes(folder))?.replaceAll('\\ ', ' ');
    if (source === undefined) return [];
    const manifest_path = `${source.split(folder)[0]}${folder}Cargo.toml`;
    const texts = licenceTexts({ name, repository: null, manifest_path });
    return [{ title: `${name} ${version}, in the Rust standard library`, texts }];
  });
}
