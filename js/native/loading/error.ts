import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Failure, version } from './attempt.js';

const NAME = 'millrace-ws';
const BUILD = 'run "npm run build" in a checkout (it needs Rust and a C++ compiler)';

export function loadError(platform: string, { problem, cause }: Failure): Error {
  const name = installedName();
  const reinstall = `Reinstall on this machine so that it gets ${NAME}-${platform}@${version}`;
  const bundling = `mark ${name} as external, or have the bundler copy .node files and deploy them`;
  const permit =
    process.versions.deno === undefined
      ? "Start Node.js without --no-addons and, under the permission model, with --allow-addons and an --allow-fs-read that covers the binary's folder"
      : 'Start Deno with --allow-ffi and --allow-read';
  const advice = {
    missing: `no binary was found. ${reinstall} (an optional dependency), or ${BUILD}. In a bundle, ${bundling}`,
    unsupported: `there is no prebuilt binary for it, so ${BUILD}`,
    forbidden: `this process may not load it. ${permit}`,
    unloadable: `the binary was refused (${cause.message}). It may be for another architecture or C library. ${reinstall}, or ${BUILD}`,
    empty: `the module is empty, as when a bundler has replaced it. To keep it, ${bundling}`,
    mismatched: `the binary is from another release (${cause.message}). ${reinstall}, or ${BUILD}`,
  }[problem];
  const subject = `${NAME} ${version}${name === NAME ? '' : ` (installed as "${name}")`}`;
  const message = `${subject} cannot load its addon for ${platform}: ${advice}.`;
  return Object.assign(new Error(message, { cause }), { code: 'WS_ERR_ADDON_LOAD' });
}

/** The name that the application imports, which is the one that a bundler's settings need. */
function installedName(): string {
  // A bundle in ES module format has no `__dirname`.
  const here = typeof __dirname === 'string' ? __dirname.replaceAll('\\', '/') : '';
  const folder = /node_modules\/((?:@[^/]+\/)?[^/]+)\/dist\/native\/loading$/.exec(here)?.[1];
  // The stores of pnpm and Yarn keep a package under its own name, whatever its alias.
  const isInStore = /\/\.(pnpm|yarn)\//.test(here);
  return folder !== undefined && !isInStore ? folder : (findAlias(process.cwd()) ?? NAME);
}

/** Looks for this package among the dependencies of the project around `folder`. */
function findAlias(folder: string): string | undefined {
  try {
    const path = join(/* turbopackIgnore: true */ folder, 'package.json');
    const { dependencies, devDependencies } = JSON.parse(readFileSync(path, 'utf8'));
    const declared = Object.entries<string>({ ...devDependencies, ...dependencies });
    return declared.find(([name, source]) => name === NAME || source.includes(NAME))?.[0];
  } catch {
    return dirname(folder) === folder ? undefined : findAlias(dirname(folder));
  }
}
