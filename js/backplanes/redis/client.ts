// What is used of `@redis/client` 5 and 6, so that the package's types do not depend on it.

import { isIP } from 'node:net';
import { codedError, ignore } from '../../core/errors.js';

export interface RedisClient {
  on(event: 'error', listener: (error: Error) => void): unknown;
  connect(): Promise<unknown>;
  destroy(): void;
  duplicate(options: object): RedisClient;
  sendCommand(command: (string | Buffer)[]): Promise<unknown>;
  subscribe(
    channels: string[],
    listener: (message: Buffer) => void,
    asBuffers: true,
  ): Promise<void>;
  unsubscribe(channels: string[]): Promise<void>;
}

export interface ClientOptions {
  url?: string;
  socket?: { host?: string; port?: number; path?: string; tls?: boolean; connectTimeout?: number };
  commandOptions?: object;
}

interface Library {
  createClient(options: object): RedisClient;
  ErrorReply: new () => Error;
}

let library: Library | undefined;
/** The library builds a class for each new set of options, in some 50 ms. Copies of this share one. */
let template: RedisClient | undefined;

export function loadLibrary(): Library {
  try {
    library ??= require('@redis/client') as Library;
    return library;
  } catch (cause) {
    const message = 'The Redis backplane needs "@redis/client". Run: npm install @redis/client';
    throw Object.assign(codedError('WS_ERR_MISSING_DEPENDENCY', message), { cause });
  }
}

/** Whether Redis itself answered with this error, which shows that the connection is sound. */
export function isErrorReply(error: unknown): error is Error {
  return error instanceof loadLibrary().ErrorReply;
}

/** A client that connects once. Only `signal` can end a socket that it is still dialling. */
export function createClient(options: ClientOptions, signal?: AbortSignal): RedisClient {
  const host = options.url === undefined ? options.socket?.host : new URL(options.url).hostname;
  // Node sends no server name unless it is given one, and an address is not a name.
  const servername = host && !isIP(host) && !host.startsWith('[') ? host : undefined;
  // Version 5 speaks RESP 2 unasked. Asked, it greets with HELLO, which older servers and proxies lack.
  const RESP = require('@redis/client/package.json').version.startsWith('5.') ? undefined : 2;
  template ??= loadLibrary().createClient({ RESP });
  const client = template.duplicate({
    ...options,
    RESP,
    // The backplane has its own limits, which cost less and do not misfire after a long turn.
    socket: { servername, connectTimeout: 0, ...options.socket, reconnectStrategy: false, signal },
    commandOptions: { timeout: undefined, ...options.commandOptions },
    commandsQueueMaxLength: undefined,
    pingInterval: undefined,
  });
  client.on('error', ignore);
  return client;
}

export function destroyClient(client: RedisClient): void {
  try {
    client.destroy();
  } catch {
    // Version 5 throws if the client is not open.
  }
}
