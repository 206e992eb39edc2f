// One attempt at loading a binary, and what came of it.

import { accessSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const { version } = require('../../../package.json') as { version: string };

export interface Failure {
  problem: 'missing' | 'unsupported' | 'forbidden' | 'unloadable' | 'empty' | 'mismatched';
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
    // Each bundler has its own error for a module that it left out, and most carry no code.
    case undefined:
    case 'MODULE_NOT_FOUND':
    case 'ENOENT':
      return { problem: 'missing', cause };
    default:
      return { problem: 'unloadable', cause };
  }
}
