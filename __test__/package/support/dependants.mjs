// A project that has been using the real `ws` for a while, and the package managers that it may use.

import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { readJson, root } from '../../../scripts/build/checkout.mjs';
import { run } from './commands.mjs';
import { emptyProject } from './project.mjs';
import { withRegistry } from './registry.mjs';
import { emptyFolder, shared } from './scratch.mjs';
import { releaseTarballs } from './tarballs.mjs';
import { tool } from './tools.mjs';

const realWs = join(root, 'node_modules/ws');

/** Each of these exports the `ws` that it gets. */
export const DEPENDANTS = {
  'uses-current': { dependencies: { ws: '^8.0.0' } },
  'uses-pinned': { dependencies: { ws: '~8.1.0' } },
  'uses-either': { dependencies: { ws: '^7.0.0 || ^8.0.0' } },
  'uses-old': { dependencies: { ws: '^7.0.0' } },
  'uses-indirectly': { dependencies: { 'uses-pinned': '1.0.0' }, exporting: 'uses-pinned' },
  'uses-peer': { peerDependencies: { ws: '^8.0.0' } },
};

async function publish(manifest, fill) {
  const cwd = emptyFolder();
  const folder = join(cwd, 'package');
  mkdirSync(folder);
  fill(folder);
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  await run('tar', ['-czf', 'package.tgz', 'package'], { cwd });
  return join(cwd, 'package.tgz');
}

const published = shared(async () => {
  const ws = readJson(join(realWs, 'package.json'));
  return Promise.all([
    ...['7.0.0', '8.1.0', ws.version].map((version) =>
      publish({ ...ws, version }, (folder) => cpSync(realWs, folder, { recursive: true })),
    ),
    ...Object.entries(DEPENDANTS).map(([name, { exporting = 'ws', ...needs }]) =>
      publish({ name, version: '1.0.0', ...needs }, (folder) =>
        writeFileSync(join(folder, 'index.js'), `module.exports = require('${exporting}');`),
      ),
    ),
    ...(await releaseTarballs()).values(),
  ]);
});

const SCRIPTS = {
  'pnpm 10': ['pnpm', 'pnpm/bin/pnpm.cjs'],
  'pnpm 12': ['pnpm', 'pnpm-12/bin/pnpm.mjs'],
  'Yarn 1': ['yarn', 'yarn/bin/yarn.js'],
  'Yarn 4': ['yarn', '@yarnpkg/cli-dist/bin/yarn.js'],
};

/** The PATH with `manager` at its front. */
function pathFor(manager) {
  if (manager === 'npm') return process.env.PATH;
  const [command, script] = SCRIPTS[manager];
  const folder = emptyFolder();
  const starter = `#!/bin/sh\nexec node '${tool(script)}' "$@"\n`;
  writeFileSync(join(folder, command), starter, { mode: 0o755 });
  return folder + delimiter + process.env.PATH;
}

/** Keeps a package manager to this registry and to folders of its own, as at a user's desk. */
function settings(manager, registry) {
  const home = emptyFolder();
  const common = {
    CI: undefined,
    GITHUB_ACTIONS: undefined,
    PATH: pathFor(manager),
    HOME: home,
    npm_config_registry: registry,
    npm_config_cache: join(home, 'cache'),
    npm_config_noproxy: '127.0.0.1',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
  };
  const own = {
    'pnpm 12': { pnpm_config_registry: registry, pnpm_config_update_notifier: 'false' },
    'Yarn 1': {
      YARN_CACHE_FOLDER: join(home, 'cache'),
      YARN_REGISTRY: registry,
      YARN_DISABLE_SELF_UPDATE_CHECK: 'true',
    },
    'Yarn 4': {
      YARN_NPM_REGISTRY_SERVER: registry,
      YARN_UNSAFE_HTTP_WHITELIST: '127.0.0.1',
      YARN_ENABLE_TELEMETRY: 'false',
    },
  };
  return { ...common, ...own[manager] };
}

/** Installs the dependants and the real `ws` with `manager`, and gives `use` the project. */
export async function withOldProject(manager, use) {
  return withRegistry(await published(), async (registry) => {
    const folder = emptyProject();
    let env = settings(manager, registry);
    const project = {
      folder,
      run: (script) => run('sh', ['-ec', `exec 2>&1\n${script}`], { cwd: folder, env }),
      emptyCache() {
        env = settings(manager, registry);
      },
      /** Adds to the sections of its package.json. */
      merge(sections) {
        const manifest = readJson(join(folder, 'package.json'));
        for (const [key, added] of Object.entries(sections)) {
          manifest[key] = { ...manifest[key], ...added };
        }
        writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
      },
    };
    const names = Object.keys(DEPENDANTS).map((name) => [name, '1.0.0']);
    project.merge({ dependencies: { ...Object.fromEntries(names), ws: '^8.0.0' } });
    await project.run(`${SCRIPTS[manager]?.[0] ?? 'npm'} install`);
    return use(project);
  });
}
