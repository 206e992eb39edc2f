/** Loads a library only when asked, so that no process holds another contender's code. */
import { createRequire } from 'node:module';
import type Millrace from '../../../dist/index.js';
import { benchPath } from '../paths.js';

export const require = createRequire(import.meta.url);

export type { ServerOptions, WebSocket, WebSocketServer } from '../../../dist/index.js';

/** `ws` ships no types. What the two libraries share is typed with Millrace's. */
export function loadWs(): Pick<typeof Millrace, 'WebSocket' | 'WebSocketServer'> {
  // Without this addon ws would silently mask in JavaScript.
  require('bufferutil');
  return require('ws');
}

export function loadMillrace(): typeof Millrace {
  return require(benchPath('..'));
}

/** The `perMessageDeflate` option of both libraries. */
export function deflateOption(config: {
  deflate?: boolean;
  level?: number;
}): boolean | { zlibDeflateOptions: { level: number } } {
  const { deflate = false, level } = config;
  return deflate && level !== undefined ? { zlibDeflateOptions: { level } } : deflate;
}
