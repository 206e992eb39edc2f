// The fields of errors compile, and so do programs that take an error for a plain `Error`.

import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import {
  type HandleResult,
  handle,
  ReconnectingWebSocket,
  WebSocket,
  type WebSocketError,
  WebSocketServer,
} from 'millrace-ws';
import { createServer } from 'millrace-ws/tls';

declare function report(code: string | undefined, status?: number): void;
declare function log(error: WebSocketError): void;

const ws = new WebSocket('ws://a');
const wss = new WebSocketServer({ port: 0 });
const feed = new ReconnectingWebSocket('ws://a');

ws.on('error', (error) => report(error.code, error.status));
ws.once('error', (error) => error.headers?.['retry-after']?.length);
// @ts-expect-error A code is a string, so the error is not `any`.
ws.on('error', (error) => error.code?.toFixed());
ws.send('a', (error) => report(error?.code));
feed.on('error', (error) => report(error.code, error.status));
wss.on('error', (error) => report(error.code));
wss.on('wsClientError', (error) => [error.status.toFixed(), error.code.length, log(error)]);
wss.on('backplane', (_state, error) => report(error?.code));
wss.on('backplaneError', (error) => log(error));
wss.close((error) => report(error?.code));
createServer({ key: '', cert: '' }).on('tlsClientError', (error) => report(error.code));

const { error } = await handle(ws, () => 'a');
report(error?.code, error?.status);
// @ts-expect-error There is no error after a closing handshake.
error.code;

// What follows compiled when these errors had the type `Error` or `unknown`.

ws.on('error', (error: Error) => error.message);
ws.on('error', (error: NodeJS.ErrnoException) => error.errno);
ws.on('error', (error) => (error as NodeJS.ErrnoException).errno);
ws.emit('error', new Error());
wss.on('wsClientError', (error: Error) => error.message);
wss.emit('wsClientError', new Error());
feed.on('error', (error: Error) => error.message);
await once(ws, 'error');

if (typeof error === 'string') error.toUpperCase();
if (error instanceof RangeError) error.message.toUpperCase();
[error as Error, error as string, error as { status: number }];
({ code: 1000, reason: '', error: 1 as unknown }) satisfies HandleResult;
handle(ws, () => 'a') satisfies Promise<HandleResult>;

export class Socket extends WebSocket {
  override send(_data: unknown, _options?: object, callback?: (error?: Error) => void): void {
    super.send('a', callback);
  }

  override on(event: string | symbol, listener: (...args: never[]) => void): this {
    return super.on(event, listener as () => void);
  }
}

export class Server extends WebSocketServer {
  override address(): AddressInfo | string | null {
    return super.address();
  }

  override close(callback?: (error?: Error) => void): void {
    super.close(callback);
  }
}
