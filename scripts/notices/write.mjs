import { copyFileSync, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, notices } from '../build/checkout.mjs';
import { output } from '../build/command.mjs';
import { linkedCrates } from './crates.mjs';
import { licenceTexts } from './texts.mjs';

const RULE = '='.repeat(100);

const PREFACE = `The addon of ${manifest.name} contains the Rust crates below, some only on some platforms.
It also contains the Rust standard library, copyright The Rust Project Developers, which is used
under the Apache License 2.0, given in this file. A text that several crates share is given once.`;

/** Writes what the licences of the code inside the addon require us to pass on. */
export function writeNotices() {
  const text = describe(linkedCrates());
  rmSync(notices, { recursive: true, force: true });
  mkdirSync(notices, { recursive: true });
  writeFileSync(join(notices, 'crates.txt'), text);

  // Toolchains from rustup have the notices of the standard library's own dependencies.
  const sysroot = output('rustc', ['--print=sysroot']).trim();
  const library = join(sysroot, 'share/doc/rust/COPYRIGHT-library.html');
  if (existsSync(library)) copyFileSync(library, join(notices, 'rust-standard-library.html'));
}

/** @param {import('./crates.mjs').Crate[]} crates */
export function describe(crates) {
  const parts = crates.map((crate) => ({
    title: `${crate.name} ${crate.version}`,
    licence: crate.license,
    texts: licenceTexts(crate),
  }));
  return joinNotices(PREFACE, parts);
}

/**
 * @param {string} preface
 * @param {{ title: string, licence?: string | null, texts: { origin: string, text: string }[] }[]} parts
 */
export function joinNotices(preface, parts) {
  const sections = [preface];
  /** @type {Map<string, string>} */
  const firstPlaces = new Map();
  for (const { title, licence, texts } of parts) {
    sections.push(`${RULE}\n${title}\nLicence: ${licence ?? 'as below'}\n${RULE}`);
    for (const { origin, text } of texts) {
      const words = text.trim().split(/\s+/).join(' ');
      const first = firstPlaces.get(words);
      sections.push(`--- ${origin}`, first ? `The same as ${first}.` : text.trimEnd());
      if (!first) firstPlaces.set(words, `${origin} of ${title}`);
    }
  }
  return `${sections.join('\n\n')}\n`;
}
