/** Loads a library only when asked, so that no process holds another contender's code. */
import { createRequire } from 'node:module';
import type * as Ws from 'ws';
import { benchPath } from '../paths.js';

export const require = createRequire(import.meta.url);

export function loadWs(): typeof Ws {
  // Without this addon ws would silently mask in JavaScript.
  require('bufferutil');
  return require('ws');
}

interface Socket extends Ws.WebSocket {
  subscribe(topic: string): void;
  unsubscribe(topic: string): void;
  streams(): AsyncIterable<AsyncIterable<Buffer>>;
  sendStream(source: AsyncIterable<Buffer>, options: { binary: boolean }): Promise<void>;
}

interface Server extends Ws.Server<typeof Ws.WebSocket & (new () => Socket)> {
  publish(topic: string, data: Buffer | string, options: { binary: boolean }): number;
}

interface Millrace {
  WebSocket: typeof Ws.WebSocket;
  WebSocketServer: new (options: object, onListening?: () => void) => Server;
  connect(url: string, options: object): Promise<Socket>;
}

export function loadMillrace(): Millrace {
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
