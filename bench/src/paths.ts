import { fileURLToPath } from 'node:url';

/** Resolves a path from the `bench` folder. */
export function benchPath(relative: string): string {
  return fileURLToPath(new URL(`../${relative}`, import.meta.url));
}

export const RESULTS = benchPath('results');
export const BUN = benchPath('node_modules/.bin/bun');

/**
 * The package's entry point quietly substitutes `ws` when it has no binary for this Node.js, so
 * the binary is loaded directly.
 */
export const UWS_BINARY = benchPath(
  'node_modules/@trufflesuite/uws-js-unofficial/binaries/' +
    `uws_${process.platform}_${process.arch}_${process.versions.modules}.node`,
);
