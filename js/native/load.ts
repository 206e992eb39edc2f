import { platformName } from './platform.js';

// Every `require` here is spelled so that a bundler can follow it to the binary.
const { version } = require('../../package.json') as { version: string };

interface Failure {
  problem: 'missing' | 'unsupported' | 'unloadable' | 'empty' | 'mismatched';
  cause: Error;
}

const BUILD = 'run "npm run build" in a checkout (it needs Rust and a C++ compiler)';

/**
 * Loads the addon from this package, where a build puts it, or else from the platform's package.
 * Throws `WS_ERR_ADDON_LOAD` when neither has a binary that fits.
 */
export function loadAddon(): unknown {
  const platform = platformName();
  let failure: Failure | undefined;
  for (const source of [requireLocal, requirePackage]) {
    const result = source(platform);
    if ('addon' in result) return result.addon;
    // A binary that is there and does not work explains more than one that is absent.
    if (failure === undefined || failure.problem === 'missing') failure = result;
  }
  throw loadError(platform, failure as Failure);
}

function requireLocal(platform: string): { addon: unknown } | Failure {
  try {
    return inspect(require(`../millrace.${platform}.node`));
  } catch (error) {
    return classify(error as Error);
  }
}

function requirePackage(platform: string): { addon: unknown } | Failure {
  // Bundlers pass over a package that is not installed only when its `require` is inside a `try`.
  try {
    switch (platform) {
      case 'darwin-arm64':
        return inspect(require('millrace-ws-darwin-arm64'));
      case 'darwin-x64':
        return inspect(require('millrace-ws-darwin-x64'));
      case 'linux-arm64-gnu':
        return inspect(require('millrace-ws-linux-arm64-gnu'));
      case 'linux-arm64-musl':
        return inspect(require('millrace-ws-linux-arm64-musl'));
      case 'linux-x64-gnu':
        return inspect(require('millrace-ws-linux-x64-gnu'));
      case 'linux-x64-musl':
        return inspect(require('millrace-ws-linux-x64-musl'));
      case 'win32-x64-msvc':
        return inspect(require('millrace-ws-win32-x64-msvc'));
      default:
        return { problem: 'unsupported', cause: new Error(`No package is made for ${platform}`) };
    }
  } catch (error) {
    return classify(error as Error);
  }
}

function inspect(addon: Record<string, unknown> | undefined): { addon: unknown } | Failure {
  if (typeof addon?.version !== 'function' || typeof addon.createEngine !== 'function') {
    return { problem: 'empty', cause: new Error('The module lacks the exports of the addon') };
  }
  const found = addon.version();
  if (found === version) return { addon };
  return { problem: 'mismatched', cause: new Error(`The binary has version ${found}`) };
}

function classify(cause: NodeJS.ErrnoException): Failure {
  // Each bundler has its own error for a module that it left out, and most carry no code.
  const absent = cause.code === undefined || cause.code === 'MODULE_NOT_FOUND';
  return { problem: absent ? 'missing' : 'unloadable', cause };
}

function loadError(platform: string, { problem, cause }: Failure): Error {
  const reinstall = `Reinstall on this machine so that it gets millrace-ws-${platform}@${version}`;
  const bundling = 'mark millrace-ws as external, or have the bundler copy .node files';
  const advice = {
    missing: `no binary was found. ${reinstall} (an optional dependency), or ${BUILD}. In a bundle, ${bundling}`,
    unsupported: `there is no prebuilt binary for it, so ${BUILD}`,
    unloadable: `the binary was refused (${cause.message}). It may be for another architecture or C library. ${reinstall}, or ${BUILD}`,
    empty: `the module is empty, as when a bundler has replaced it. To keep it, ${bundling}`,
    mismatched: `the binary is from another release (${cause.message}). ${reinstall}, or ${BUILD}`,
  }[problem];
  const message = `millrace-ws ${version} cannot load its addon for ${platform}: ${advice}.`;
  return Object.assign(new Error(message, { cause }), { code: 'WS_ERR_ADDON_LOAD' });
}
