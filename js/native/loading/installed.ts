// The binaries of an installed package. Each `require` is spelled so that esbuild can follow it.

import { type Attempt, classify, inspect } from './attempt.js';

export function requireLocal(platform: string): Attempt {
  try {
    return inspect(require(`../../millrace.${platform}.node`));
  } catch (error) {
    return classify(error as Error);
  }
}

export function requirePackage(platform: string): Attempt {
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
