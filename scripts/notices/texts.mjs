import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { root } from '../build/checkout.mjs';
import { BuildError } from '../build/command.mjs';

const LICENCE_FILE = /^((un)?licen[cs]e|copying|copyright|notice)(?!.*\.(rs|c|cc|cpp|h)$)/i;
const C_SOURCE = /\.(c|cc|cpp|h|hpp|inc|S)$/;
const COMMENT = /\/\*[\s\S]*?\*\/|(?:^[ \t]*\/\/.*\n)+/gm;
/** The clause of the BSD licences, which a crate's own licence file may leave out. */
const BINDS_BINARIES = /Redistributions?\W+in\W+binary\W+form/i;

/**
 * What a crate does not say of the code that it carries.
 * @type {Record<string, string | undefined>}
 */
const SUPPLEMENTS = {
  simdutf:
    'This crate carries the C++ library simdutf, copyright 2021 The simdutf authors, which has ' +
    'code from\nGoogle Fuchsia. Both are used under the Apache License 2.0, given in this file.',
};

/**
 * The licence files of a crate at any depth, and the notices inside its C and C++ sources.
 * @param {Pick<import('./crates.mjs').Crate, 'name' | 'repository' | 'manifest_path'>} crate
 * @returns {{ origin: string, text: string }[]}
 */
export function licenceTexts({ name, repository, manifest_path }) {
  const folder = dirname(manifest_path);
  const files = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .sort();
  /** @param {string} file */
  const originOf = (file) => relative(folder, file).replaceAll('\\', '/');

  const texts = files
    .filter((file) => LICENCE_FILE.test(basename(file)))
    .map((file) => ({ origin: originOf(file), text: read(file) }));
  if (texts.length === 0) texts.push(licenceOfRepository(name, repository));

  for (const file of files.filter((path) => C_SOURCE.test(path))) {
    const source = read(file);
    if (!BINDS_BINARIES.test(source)) continue;
    const notices = source.match(COMMENT)?.filter((comment) => BINDS_BINARIES.test(comment)) ?? [];
    for (const text of notices) texts.push({ origin: originOf(file), text });
  }
  const supplement = SUPPLEMENTS[name];
  if (supplement) texts.push({ origin: 'bundled code', text: supplement });
  return texts;
}

/**
 * The crates of napi-rs have no licence file, but its command, from the same repository, has.
 * @param {string} name
 * @param {string | null} repository
 */
function licenceOfRepository(name, repository) {
  if (!repository?.endsWith('/napi-rs/napi-rs')) {
    throw new BuildError(`The crate ${name} has no licence file, so its notice cannot be shipped.`);
  }
  return { origin: 'LICENSE', text: read(join(root, 'node_modules/@napi-rs/cli/LICENSE')) };
}

/** @param {string} file */
function read(file) {
  return readFileSync(file, 'utf8').replaceAll('\r\n', '\n');
}
