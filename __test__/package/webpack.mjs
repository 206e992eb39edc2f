import assert from 'node:assert/strict';
import { readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import {
  aliasProject,
  assertEchoes,
  copyOf,
  plainProject,
  releaseProject,
  report,
} from './support/project.mjs';
import { emptyFolder } from './support/scratch.mjs';
import { tool } from './support/tools.mjs';

/** Bundles a program for Node, by default into a folder that has no node_modules. */
async function bundle(context, program, { output, ...options } = {}) {
  const webpack = promisify(createRequire(import.meta.url)(tool('webpack')));
  const { path = emptyFolder() } = output ?? {};
  const stats = await webpack({
    context,
    entry: `./${program}`,
    target: 'node',
    mode: 'none',
    output: { path, filename: 'bundle.cjs', ...output },
    ...options,
  });
  assert.equal(stats.toString('errors-warnings'), 'webpack compiled successfully');
  return path;
}

export const tests = {
  'a minified webpack bundle runs alone, with no configuration': async () => {
    const folder = await bundle(await plainProject(), 'echo-require.cjs', { mode: 'production' });
    await assertEchoes(folder, 'bundle.cjs');
  },

  'a webpack bundle in a subfolder runs with the addon of the platform package': async () => {
    const output = { filename: 'server/bundle.cjs' };
    const folder = await bundle(await releaseProject(), 'echo-import.mjs', { output });
    await assertEchoes(folder, output.filename);
  },

  'a webpack bundle in ES module format runs under the alias ws': async () => {
    const output = { filename: 'bundle.mjs', module: true, chunkFormat: 'module' };
    const options = { output, target: 'node20', experiments: { outputModule: true } };
    await assertEchoes(await bundle(await aliasProject(), 'echo-alias.cjs', options), 'bundle.mjs');
  },

  'a webpack bundle runs beside node_modules with the package external': async () => {
    const path = copyOf(await aliasProject());
    await bundle(path, 'echo-alias.cjs', { output: { path }, externals: { ws: 'commonjs ws' } });
    await assertEchoes(path, 'bundle.cjs');
  },

  'a webpack bundle that was deployed without its binary says so at load': async () => {
    const folder = await bundle(await plainProject(), 'load.cjs');
    rmSync(
      join(
        folder,
        readdirSync(folder).find((name) => name.endsWith('.node')),
      ),
    );
    const { code, message } = await report(folder, ['bundle.cjs']);
    assert.equal(code, 'WS_ERR_ADDON_LOAD');
    assert.match(message, /no binary was found.*copy \.node files and deploy them/);
  },
};
