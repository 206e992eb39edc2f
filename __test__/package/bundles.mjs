import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { manifest, root } from '../../scripts/build/checkout.mjs';
import { nodeOfVersion, run } from './support/commands.mjs';
import {
  aliasProject,
  assertEchoes,
  copyOf,
  plainProject,
  releaseProject,
  report,
} from './support/project.mjs';
import { emptyFolder } from './support/scratch.mjs';

const COPY_ADDON = { loader: { '.node': 'copy' } };
const DEFINE_REQUIRE =
  "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

/** Bundles a program for Node, by default into a folder that has no node_modules. */
async function bundle(project, program, options, folder = emptyFolder()) {
  await build({
    entryPoints: [join(project, program)],
    outfile: join(folder, options.format === 'esm' ? 'bundle.mjs' : 'bundle.cjs'),
    bundle: true,
    platform: 'node',
    logLevel: 'silent',
    ...options,
  });
  return folder;
}

async function assertRefusedInBrowser(contents) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: await plainProject() },
    bundle: true,
    platform: 'browser',
    write: false,
    logLevel: 'silent',
  });
  assert.throws(() => runInNewContext(outputFiles[0].text), { message: /millrace-ws.*browser/is });
}

export const tests = {
  'an esbuild bundle runs alone with the addon copied from the tarball': async () => {
    const folder = await bundle(await plainProject(), 'echo-require.cjs', COPY_ADDON);
    await assertEchoes(folder, 'bundle.cjs');
  },

  'an esbuild bundle runs alone with the addon copied from the platform package': async () => {
    const options = { ...COPY_ADDON, minify: true };
    const folder = await bundle(await releaseProject(), 'echo-import.mjs', options);
    await assertEchoes(folder, 'bundle.cjs');
  },

  'an esbuild bundle in ES module format runs once it defines require': async () => {
    const options = { ...COPY_ADDON, format: 'esm', banner: { js: DEFINE_REQUIRE } };
    const folder = await bundle(await plainProject(), 'echo-import.mjs', options);
    await assertEchoes(folder, 'bundle.mjs');
  },

  'an esbuild bundle runs beside node_modules with the package external': async () => {
    const project = copyOf(await plainProject());
    await bundle(project, 'echo-import.mjs', { external: ['millrace-ws'] }, project);
    await assertEchoes(project, 'bundle.cjs');
  },

  'a single executable application runs by the advice of its load error': async () => {
    const node = await nodeOfVersion(26);
    const executable = async (project, program, options) => {
      const cwd = await bundle(project, program, { ...COPY_ADDON, ...options });
      writeFileSync(join(cwd, 'sea.json'), JSON.stringify({ main: 'bundle.cjs', output: 'app' }));
      await run(node, ['--build-sea', 'sea.json'], { cwd });
      rmSync(join(cwd, 'bundle.cjs'));
      return { node: join(cwd, 'app') };
    };
    const { message } = await report(
      emptyFolder(),
      [],
      await executable(await plainProject(), 'load.cjs'),
    );
    const [flag, js] = /--banner:js="(.*?)"/.exec(message) ?? assert.fail(message);
    assert.ok(readFileSync(join(root, 'docs/install.md'), 'utf8').includes(flag));
    const mended = await executable(await releaseProject(), 'echo-require.cjs', { banner: { js } });
    await assertEchoes(emptyFolder(), '', mended);
  },

  'a bundle that was made on another platform says so at load': async () => {
    const folder = await bundle(await releaseProject(), 'load.cjs', COPY_ADDON);
    const { message } = await report(folder, ['bundle.cjs', 'darwin-x64']);
    assert.match(
      message,
      /another platform \(found millrace\..*\.node\)\. Make the bundle on darwin-x64/,
    );
  },

  'a bundle whose addon was emptied says so at load': async () => {
    const folder = await bundle(await plainProject(), 'load.cjs', { loader: { '.node': 'empty' } });
    const { code, message } = await report(folder, ['bundle.cjs']);
    assert.equal(code, 'WS_ERR_ADDON_LOAD');
    assert.match(message, /bundler has replaced it.*mark millrace-ws as external/);
  },

  'a bundle whose addon was emptied names the alias to mark as external': async () => {
    const project = copyOf(await aliasProject());
    await bundle(project, 'load-alias.cjs', { loader: { '.node': 'empty' } }, project);
    assert.match((await report(project, ['bundle.cjs'])).message, /mark ws as external/);
  },

  'a browser bundle has every function of every other entry point': async () => {
    const entries = Object.keys(manifest.exports).filter((path) => /^\.\/\w+$/.test(path));
    for (const entry of entries.map((path) => join(manifest.name, path))) {
      const exported = await import(entry);
      const names = Object.keys(exported).filter((name) => typeof exported[name] === 'function');
      assert.notEqual(names.length, 0, entry);
      for (const name of names) {
        await assertRefusedInBrowser(`import { ${name} } from '${entry}'; ${name}();`);
      }
    }
  },

  'a browser bundle that requires the package gets a clear error': () =>
    assertRefusedInBrowser("new (require('millrace-ws'))('ws://127.0.0.1');"),

  'a browser bundle that imports the package gets a clear error': () =>
    assertRefusedInBrowser(
      "import { WebSocket } from 'millrace-ws'; new WebSocket('ws://127.0.0.1');",
    ),
};
