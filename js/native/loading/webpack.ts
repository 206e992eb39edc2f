// A webpack loader, which runs while an application is built. It copies the installed binaries into
// the output, and gives their names there.

import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';

interface LoaderContext {
  addDependency(path: string): void;
  emitFile(name: string, content: Buffer): void;
}

const { optionalDependencies = {} } = require('../../../package.json');

function findBinaries(): string[] {
  const dist = join(__dirname, '../..');
  const local = readdirSync(dist).filter((name) => name.endsWith('.node'));
  const packaged = Object.keys(optionalDependencies).flatMap((name) => {
    try {
      return [require.resolve(name)];
    } catch {
      return [];
    }
  });
  return [...local.map((name) => join(dist, name)), ...packaged];
}

export = function copyBinaries(this: LoaderContext): string {
  const names = findBinaries().map((path) => {
    const content = readFileSync(path);
    // One bundle may hold several copies of the package, whose binaries differ.
    const hash = createHash('sha256').update(content).digest('hex').slice(0, 8);
    const name = `${hash}.${basename(path)}`;
    this.addDependency(path);
    this.emitFile(name, content);
    return name;
  });
  return `module.exports = ${JSON.stringify(names)};`;
};
