/** Loads a library only when asked, so that no process holds another contender's code. */
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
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

/** The harness sets this for the contender that is another build of Millrace. */
const baseline = process.env.BENCH_BASELINE;

export function loadMillrace(): typeof Millrace {
  return require(baseline ?? benchPath('..'));
}

/** A baseline from before the `tls` option runs the TLS workloads on Node's TLS. */
export function lacksOwnTls(): boolean {
  return baseline !== undefined && !existsSync(join(baseline, 'dist/tls.js'));
}

/** The `perMessageDeflate` option of both libraries. */
export function deflateOption(config: {
  deflate?: boolean;
  level?: number;
}): boolean | { zlibDeflateOptions: { level: number } } {
  const { deflate = false, level } = config;
  return deflate && level !== undefined ? { zlibDeflateOptions: { level } } : deflate;
}
