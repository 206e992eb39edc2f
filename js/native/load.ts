import { type Attempt, type Failure, openCopy } from './loading/attempt.js';
import { loadError } from './loading/error.js';
import { platformName } from './platform.js';

declare const __webpack_require__: unknown;
declare const __webpack_base_uri__: string;

/**
 * Loads the addon from this package, where a build puts it, or else from the platform's package.
 * Throws `WS_ERR_ADDON_LOAD` when neither has a binary that fits.
 */
export function loadAddon(): unknown {
  const platform = platformName();
  let failure: Failure = { problem: 'missing', cause: new Error('The bundle has no binary') };
  for (const source of findSources(platform)) {
    const result = source();
    if ('addon' in result) return result.addon;
    // A binary that is there and does not work explains more than one that is absent.
    if (failure.problem === 'missing') failure = result;
  }
  throw loadError(platform, failure);
}

/**
 * webpack and Turbopack fail on a `require` of a binary, so they are made to copy it beside the
 * bundle. Each decides these conditions while it builds, and does not follow the other branches.
 */
function findSources(platform: string): (() => Attempt)[] {
  if (typeof __webpack_require__ === 'function') {
    // esbuild follows every branch, and passes over what it cannot find only inside a `try`.
    try {
      const names: string[] = require('!!./loading/webpack.js!./platform.js');
      return names
        .filter((name) => name.endsWith(`.${platform}.node`))
        .map((name) => () => openCopy(new URL(name, __webpack_base_uri__)));
    } catch (cause) {
      return [() => ({ problem: 'missing', cause: cause as Error })];
    }
  } else if ((process as { turbopack?: boolean }).turbopack) {
    const copies: URL[] = require('./loading/turbopack.mjs').findCopies(platform);
    return copies.map((url) => () => openCopy(url));
  } else {
    const installed: typeof import('./loading/installed.js') = require('./loading/installed.js');
    return [() => installed.requireLocal(platform), () => installed.requirePackage(platform)];
  }
}
