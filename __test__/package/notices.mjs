import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { dist, root } from '../../scripts/build/checkout.mjs';
import { describe } from '../../scripts/notices/write.mjs';
import { run } from './support/commands.mjs';
import { emptyFolder } from './support/scratch.mjs';
import { binaryName, plainTarball, releaseTarballs } from './support/tarballs.mjs';

const words = (text) => text.trim().split(/\s+/).join(' ');

function noticesIn(tarball, folder = 'dist/notices') {
  return run('tar', ['-xzOf', tarball, `package/${folder}/crates.txt`]);
}

function crateWith(files) {
  const folder = emptyFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return { name: 'sample', version: '1.0.0', manifest_path: join(folder, 'Cargo.toml') };
}

export const tests = {
  'every tarball carries the same notices': async () => {
    const expected = await noticesIn(await plainTarball());
    for (const [name, tarball] of await releaseTarballs()) {
      const folder = name === 'millrace-ws' ? undefined : 'notices';
      assert.equal(await noticesIn(tarball, folder), expected, name);
    }
  },

  'the notices name each crate whose source paths are in the binary': async () => {
    const notices = await noticesIn(await plainTarball());
    const binary = readFileSync(join(dist, binaryName), 'latin1');
    const paths = [...binary.matchAll(/registry[\\/]src[\\/][\w.-]+[\\/]([\w-]+)-(\d[\w.+-]*)/g)];
    assert.ok(paths.some(([, name]) => name === 'napi'));
    for (const [, name, version] of paths)
      assert.ok(notices.includes(`\n${name} ${version}\n`), name);
    assert.doesNotMatch(notices, /^(syn|cc|millrace\S*) \d/m, 'these are not bundled, or are ours');
  },

  'the notices hold the licences of the bundled C and C++ code': async () => {
    const notices = words(await noticesIn(await plainTarball()));
    assert.match(notices, /aws-lc-sys \d.*BoringSSL.*OpenSSL.*fiat-crypto.*Stephan Mueller/);
    assert.match(notices, /The simdutf authors/);
    assert.match(notices, /Idiap Research Institute.*Redistributions in binary form/);
    assert.match(notices, /Apache License Version 2\.0, January 2004/);
    assert.ok(!notices.includes(root));
  },

  'the notices take licence files at any depth, and BSD notices inside sources': () => {
    const bsd = '/* Copyright Third.\n * Redistributions in binary\n * form must say so. */';
    const notices = describe([
      crateWith({
        'LICENSE-MIT': 'Copyright First.\r\n',
        'vendor/deep/COPYING.txt': 'Copyright Second.\n',
        'vendor/copy/NOTICE': 'Copyright  First.',
        'vendor/code.h': `/* Unrelated. */\n${bsd}\nint code;\n`,
        'src/license.rs': 'fn code() {}',
      }),
    ]);
    for (const text of ['Copyright First.', 'Copyright Second.', bsd]) {
      assert.ok(notices.includes(`\n\n${text}\n`), text);
    }
    assert.match(notices, /NOTICE\n\nThe same as LICENSE-MIT of sample 1\.0\.0\./);
    assert.doesNotMatch(notices, /Unrelated|int code|fn code/);
  },

  'the notices cannot be made while a crate has no licence': () => {
    assert.throws(() => describe([crateWith({ 'src/lib.rs': '' })]), /sample has no licence file/);
  },
};
