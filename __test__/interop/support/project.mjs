// A reader's project: a new folder with the files of one page of the manual.

import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { blocksOf, onPort, sparePort } from '../../support/manual.mjs';
import { startNode } from './child.mjs';
import { HOST } from './network.mjs';
import { folder } from './tools.mjs';

export const filesOf = (page) => blocksOf(page).filter(({ name }) => name);

/** The files are as the page has them, but for the port. The packages are those of this folder. */
export async function makeProject(t, page) {
  const cwd = mkdtempSync(join(tmpdir(), 'millrace-'));
  t.teardown(() => rmSync(cwd, { recursive: true }));
  const port = await sparePort();
  symlinkSync(join(folder, 'node_modules'), join(cwd, 'node_modules'));
  writeFileSync(join(cwd, 'package.json'), '{}');
  for (const { name, source } of filesOf(page)) writeFileSync(join(cwd, name), onPort(source, port));
  const node = (args, env) => startNode(t, args, { cwd, env });
  return { cwd, port, host: `${HOST}:${port}`, node };
}
