// Looks for the binaries of other platforms, which explain why this one has none.

import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** A bundler puts a hash before or after the name of the file. */
const BINARY = /^(\w+\.)?millrace\.\w+-[\w.-]+\.node$/;
const PACKAGE = /^millrace-ws-(darwin|linux|win32)-/;

/** The names of those in `folder`, and of the platform packages that it could require. */
export function findForeignBinaries(platform: string, folder: string): string[] {
  const names = [...list(folder).filter((name) => BINARY.test(name)), ...findPackages(folder)];
  return [...new Set(names)].filter((name) => !name.includes(platform));
}

function findPackages(folder: string): string[] {
  const names = list(join(/* turbopackIgnore: true */ folder, 'node_modules'));
  const above = dirname(folder) === folder ? [] : findPackages(dirname(folder));
  return [...names.filter((name) => PACKAGE.test(name)), ...above];
}

function list(folder: string): string[] {
  try {
    return readdirSync(/* turbopackIgnore: true */ folder);
  } catch {
    return [];
  }
}
