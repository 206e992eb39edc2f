// The checks that `npm run release` makes of each binary.

import assert from 'node:assert/strict';
import { faultsOf } from '../../scripts/cross/check.mjs';
import { TARGETS, targetOf } from '../../scripts/cross/targets.mjs';
import { releasePlatforms } from './support/tarballs.mjs';

const library = {
  isLibrary: true,
  exports: ['napi_register_module_v1'],
  versions: [],
  unbound: [],
};
const SOUND = {
  'linux-x64-gnu': {
    format: 'ELF',
    cpu: 'X86_64',
    libraries: ['libc.so.6'],
    versions: ['GLIBC_2.3.4', 'GLIBC_2.28'],
  },
  'linux-arm64-musl': {
    format: 'ELF',
    cpu: 'AARCH64',
    libraries: ['libc.so'],
    unbound: ['malloc'],
  },
  'darwin-arm64': {
    format: 'MACHO',
    cpu: 'ARM64',
    libraries: ['/usr/lib/libSystem.B.dylib'],
    isSigned: true,
  },
  'win32-x64-msvc': { format: 'PE', cpu: 'AMD64', libraries: ['KERNEL32.dll'] },
};

export const tests = {
  'a release builds each platform of the workflow': () => {
    assert.deepEqual(
      TARGETS.map(({ platform }) => platform),
      releasePlatforms,
    );
  },

  'a release refuses a binary for each way in which it would not load': () => {
    const faults = (platform, change) =>
      faultsOf(targetOf(platform), { ...library, ...SOUND[platform], ...change });
    for (const platform of Object.keys(SOUND)) assert.deepEqual(faults(platform), []);
    for (const [platform, change, fault] of [
      ['linux-x64-gnu', { format: 'PE' }, 'Its format is PE, not ELF.'],
      ['linux-x64-gnu', { cpu: 'AARCH64' }, 'Its CPU is AARCH64, not x86_64.'],
      ['linux-x64-gnu', { isLibrary: false }, 'It is not a shared library.'],
      ['linux-x64-gnu', { libraries: ['libstdc++.so.6'] }, 'It needs libstdc++.so.6.'],
      ['linux-x64-gnu', { versions: ['GLIBC_2.29'] }, 'It needs GLIBC_2.29.'],
      ['linux-x64-gnu', { versions: ['GLIBC_ABI_DT_RELR'] }, 'It needs GLIBC_ABI_DT_RELR.'],
      ['linux-x64-gnu', { unbound: ['gettid'] }, 'No library gives it gettid.'],
      ['linux-arm64-musl', { libraries: ['libgcc_s.so.1'] }, 'It needs libgcc_s.so.1.'],
      ['darwin-arm64', { isSigned: false }, 'It has no signature.'],
      ['darwin-arm64', { versions: ['macOS_13.0'] }, 'It needs macOS_13.0.'],
      ['win32-x64-msvc', { exports: [] }, 'It does not export napi_register_module_v1.'],
      ['win32-x64-msvc', { libraries: ['libunwind.dll'] }, 'It needs libunwind.dll.'],
    ]) {
      assert.deepEqual(faults(platform, change), [fault]);
    }
  },
};
