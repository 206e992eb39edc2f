import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Failure, isRelease, version } from './attempt.js';
import { findForeignBinaries } from './foreign.js';

const NAME = 'millrace-ws';
const OWN_REQUIRE = "require = require('node:module').createRequire(process.execPath);";
// A bundle in ES module format has no `__dirname`.
const HERE = typeof __dirname === 'string' ? __dirname.replaceAll('\\', '/') : '';
const BUILD = 'run "npm run build" in a checkout (it needs Rust and a C++ compiler)';

export function loadError(platform: string, { problem, cause }: Failure): Error {
  const name = installedName();
  const reinstall = isRelease
    ? `Reinstall on this machine so that it gets ${NAME}-${platform}@${version} (an optional dependency)`
    : `This copy has only the binary that it was packed with. Install a tarball from "npm pack" on ${platform}, or a release`;
  const bundling = `mark ${name} as external, or have the bundler copy .node files and deploy them`;
  const permit =
    process.versions.deno === undefined
      ? "Start Node.js without --no-addons and, under the permission model, with --allow-addons and an --allow-fs-read that covers the binary's folder"
      : 'Start Deno with --allow-ffi and --allow-read';
  const advice = {
    missing: describeMissing(platform, `${reinstall}, or ${BUILD}`, bundling),
    embedded: `a single executable application cannot require files. Bundle it with esbuild's --loader:.node=copy and --banner:js="${OWN_REQUIRE}", and put the .node file beside the executable`,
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

function describeMissing(platform: string, remedy: string, bundling: string): string {
  const isBundled = !HERE.endsWith('/dist/native/loading');
  const foreign = findForeignBinaries(platform, isBundled ? HERE : join(HERE, '../..'));
  if (foreign.length === 0) return `no binary was found. ${remedy}. In a bundle, ${bundling}`;
  const found = `the binary is for another platform (found ${foreign.join(', ')})`;
  if (isBundled) return `${found}. Make the bundle on ${platform}`;
  if (!isRelease) return `${found}. ${remedy}`;
  const [os, cpu, libc] = platform.replace('-gnu', '-glibc').replace('-msvc', '').split('-');
  const flags = `--os=${os} --cpu=${cpu}${libc === undefined ? '' : ` --libc=${libc}`}`;
  return `${found}, as when node_modules is copied from another machine. Run "npm ci" here, or "npm ci ${flags}" there. If the lockfile lacks ${NAME}-${platform}@${version}, install that package too`;
}

/** The name that the application imports, which is the one that a bundler's settings need. */
function installedName(): string {
  const folder = /node_modules\/((?:@[^/]+\/)?[^/]+)\/dist\/native\/loading$/.exec(HERE)?.[1];
  // The stores of pnpm and Yarn keep a package under its own name, whatever its alias.
  const isInStore = /\/\.(pnpm|yarn)\//.test(HERE);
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
