import { readFileSync } from 'node:fs';

/** The napi-rs name of the platform that this process runs on, such as `linux-x64-gnu`. */
export function platformName(): string {
  const name = `${process.platform}-${process.arch}`;
  if (process.platform === 'linux') return `${name}-${usesMusl() ? 'musl' : 'gnu'}`;
  return process.platform === 'win32' ? `${name}-msvc` : name;
}

/** Asks about this process rather than the system, which may have both C libraries. */
function usesMusl(): boolean {
  // Deno allows neither of the ways below without further permissions.
  const { Deno } = globalThis as { Deno?: { build: { env?: string } } };
  if (Deno !== undefined) return Deno.build.env === 'musl';
  try {
    // Outside Alpine, musl's loader is a link to `libc.so`. The file of glibc has a version.
    return /\/ld-musl-|\/libc\.so$/m.test(readFileSync('/proc/self/maps', 'latin1'));
  } catch {
    // A report needs no /proc, but takes milliseconds and resolves the name of every open socket.
    const report = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
    return report.header.glibcVersionRuntime === undefined;
  }
}
