// One attempt at loading a binary, and what came of it.

import { accessSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const manifest: {
  version: string;
  optionalDependencies?: object;
} = require('../../../package.json');

export const { version } = manifest;
/** A release takes its binary from a platform's package. A tarball from `npm pack` holds its own. */
export const isRelease: boolean = manifest.optionalDependencies !== undefined;

export interface Failure {
  problem:
    | 'missing'
    | 'unsupported'
    | 'forbidden'
    | 'embedded'
    | 'unloadable'
    | 'empty'
    | 'mismatched';
  cause: Error;
}

export type Attempt = { addon: unknown } | Failure;

/** Loads a binary that a bundler has copied. */
export function openCopy(url: URL): Attempt {
  try {
    const path = fileURLToPath(url.href);
    accessSync(path);
    const module = { exports: {} };
    process.dlopen(module, path);
    return inspect(module.exports);
  } catch (error) {
    return classify(error as Error);
  }
}

export function inspect(addon: Record<string, unknown> | undefined): Attempt {
  if (typeof addon?.version !== 'function' || typeof addon.createEngine !== 'function') {
    return { problem: 'empty', cause: new Error('The module lacks the exports of the addon') };
  }
  const found = addon.version();
  if (found === version) return { addon };
  return { problem: 'mismatched', cause: new Error(`The binary has version ${found}`) };
}

export function classify(cause: NodeJS.ErrnoException): Failure {
  // Deno's refusal has a name and no code.
  switch (cause.name === 'NotCapable' ? cause.name : cause.code) {
    case 'ERR_DLOPEN_DISABLED':
    case 'ERR_ACCESS_DENIED':
    case 'NotCapable':
      return { problem: 'forbidden', cause };
    // In a single executable application, `require` knows only Node's own modules.
    case 'ERR_UNKNOWN_BUILTIN_MODULE':
      return { problem: 'embedded', cause };
    // Each bundler has its own error for a module that it left out, and most carry no code.
    case undefined:
    case 'MODULE_NOT_FOUND':
    case 'ENOENT':
      return { problem: 'missing', cause };
    default:
      return { problem: 'unloadable', cause };
  }
}
