import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './support/commands.mjs';
import { aliasProject, plainProject, releaseProject, report } from './support/project.mjs';
import { emptyFolder } from './support/scratch.mjs';
import { heavyTool } from './support/tools.mjs';

const env = { DENO_NO_UPDATE_CHECK: '1', DENO_DIR: emptyFolder(), DO_NOT_TRACK: '1' };

/** Install scripts are off, so each program is taken from the package of this platform. */
function runtime(scope, path) {
  const [installed] = readdirSync(heavyTool(scope));
  return { node: join(heavyTool(scope), installed, path), env };
}

const bun = () => runtime('@oven', 'bin/bun');
const deno = () => runtime('@deno', 'deno');
const DENO_RUN = ['run', '--no-prompt', '--allow-read', '--allow-env', '--allow-net=127.0.0.1'];

async function assertWorks(options, args) {
  for (const cwd of [await plainProject(), await releaseProject()]) {
    assert.deepEqual(await report(cwd, [...args, 'portable.mjs'], options), { intact: 8 });
    const doctor = [...args, 'node_modules/millrace-ws/dist/doctor.js', 'doctor'];
    assert.match(await run(options.node, doctor, { cwd, env }), /^Direct +not in use/m);
  }
}

export const tests = {
  'Bun echoes and publishes on the Stream transport': () => assertWorks(bun(), []),

  'Bun keeps its own ws in spite of the alias': async () => {
    const program = "console.log('publish' in require('ws').WebSocketServer.prototype)";
    assert.equal(await report(await aliasProject(), ['-e', program]), true);
    assert.equal(await report(await aliasProject(), ['-e', program], bun()), false);
  },

  'Deno echoes and publishes on the Stream transport': () =>
    assertWorks(deno(), [...DENO_RUN, '--allow-ffi']),

  'Deno without --allow-ffi gets an error that names it': async () => {
    const { code, message } = await report(await plainProject(), [...DENO_RUN, 'load.cjs'], deno());
    assert.equal(code, 'WS_ERR_ADDON_LOAD');
    assert.match(message, /--allow-ffi/);
  },
};
