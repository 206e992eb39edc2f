// Holds a binary to what its platform can load with nothing installed but Node.js.

import { join } from 'node:path';
import { root } from '../build/checkout.mjs';
import { BuildError, run } from '../build/command.mjs';
import { fromPip } from './fetch.mjs';
import { GLIBC, MACOS } from './targets.mjs';

/**
 * @typedef {object} Description
 * @property {string} format
 * @property {string} cpu
 * @property {boolean} isLibrary
 * @property {string[]} exports
 * @property {string[]} libraries
 * @property {string[]} versions What it needs of the system, such as `GLIBC_2.28`.
 * @property {string[]} unbound The symbols that it takes from no library in particular.
 * @property {boolean} [isSigned]
 */

const ENTRY_POINT = 'napi_register_module_v1';
const CPUS = { x86_64: ['X86_64', 'AMD64'], aarch64: ['AARCH64', 'ARM64'] };
const NEWEST = new Map([
  ['GLIBC', GLIBC],
  ['macOS', MACOS],
]);
const SYSTEMS = {
  gnu: { format: 'ELF', libraries: /^(lib(c|m|dl|pthread|rt)|ld-linux-[\w-]+)\.so\.\d$/ },
  musl: { format: 'ELF', libraries: /^libc\.so$/ },
  macos: { format: 'MACHO', libraries: /^\/usr\/lib\/lib(System\.B|c\+\+\.1)\.dylib$/ },
  windows: {
    format: 'PE',
    libraries: /^(api-ms-win-[\w-]+|advapi32|bcrypt(primitives)?|kernel32|ntdll|ws2_32)\.dll$/i,
  },
};

/**
 * Gives a line that says what the binary needs, or throws with all that is wrong with it.
 * @param {import('./targets.mjs').Target} target
 * @param {string} path
 */
export function checkBinary(target, path) {
  const env = { ...process.env, PYTHONPATH: fromPip('lief', ['lief==0.17.6']) };
  const script = join(root, 'scripts/cross/describe.py');
  /** @type {Description} */
  const found = JSON.parse(run('python3', [script, path], { env, stdio: ['ignore', 'pipe', 2] }));
  const faults = faultsOf(target, found);
  if (faults.length > 0) throw new BuildError([`${path}:`, ...faults].join('\n  '));
  const newest = found.versions.toSorted(compareVersions).slice(-1);
  return `${found.format} ${found.cpu}, which needs ${[...newest, ...found.libraries].join(', ')}`;
}

/**
 * @param {import('./targets.mjs').Target} target
 * @param {Description} found
 */
export function faultsOf({ system, cpu }, found) {
  const { format, libraries } = SYSTEMS[system];
  // musl has no versions, so none of its symbols names a library. The tests load those binaries.
  const unbound = system === 'musl' ? [] : found.unbound;
  const needsSignature = system === 'macos' && cpu === 'aarch64';
  return [
    found.format !== format && `Its format is ${found.format}, not ${format}.`,
    !CPUS[cpu].includes(found.cpu) && `Its CPU is ${found.cpu}, not ${cpu}.`,
    !found.isLibrary && 'It is not a shared library.',
    !found.exports.includes(ENTRY_POINT) && `It does not export ${ENTRY_POINT}.`,
    needsSignature && !found.isSigned && 'It has no signature.',
    ...found.libraries.map((name) => !libraries.test(name) && `It needs ${name}.`),
    ...found.versions.map((name) => !isOldEnough(name) && `It needs ${name}.`),
    ...unbound.map((name) => `No library gives it ${name}.`),
  ].filter((fault) => fault !== false);
}

/** @param {string} need */
function isOldEnough(need) {
  const [, name = '', version] = /^(\w+)_([\d.]+)$/.exec(need) ?? [];
  const newest = NEWEST.get(name);
  return newest !== undefined && compareVersions(version, newest) <= 0;
}

/** @type {(one: string, other: string) => number} */
const compareVersions = (one, other) => one.localeCompare(other, 'en', { numeric: true });
