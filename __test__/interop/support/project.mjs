// A reader's project: a new folder with the files of one page of the manual.

import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { blocksOf } from '../../support/manual.mjs';
import { startNode } from './child.mjs';
import { HOST } from './network.mjs';
import { folder } from './tools.mjs';

export const filesOf = (page) => blocksOf(page).filter(({ name }) => name);

/** The manual's servers listen on 8080, which may be taken on the machine that runs the tests. */
const onPort = (source, port) => source.replaceAll(/\b8080\b/g, port);

/** A free port below those that the system hands out, so that no other test is given it meanwhile. */
async function sparePort() {
  for (let tries = 1; ; tries++) {
    const port = randomInt(20_000, 30_000);
    const server = createServer();
    try {
      await once(server.listen(port, HOST), 'listening');
      await once(server.close(), 'close');
      return port;
    } catch (error) {
      if (error.code !== 'EADDRINUSE' || tries === 10) throw error;
    }
  }
}

/** The files are as the page has them, but for the port. The packages are those of this folder. */
export async function makeProject(t, page) {
  const cwd = mkdtempSync(join(tmpdir(), 'millrace-'));
  t.teardown(() => rmSync(cwd, { recursive: true }));
  const port = await sparePort();
  symlinkSync(join(folder, 'node_modules'), join(cwd, 'node_modules'));
  writeFileSync(join(cwd, 'package.json'), '{}');
  for (const { name, source } of filesOf(page))
    writeFileSync(join(cwd, name), onPort(source, port));
  const node = (args, env) => startNode(t, args, { cwd, env });
  return { cwd, port, host: `${HOST}:${port}`, node };
}
