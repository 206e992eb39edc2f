import type { Dial } from './client/dial.js';
import type { Observer } from './connection/connection.js';
import { abortError, type Optional, signalOption } from './core/options.js';
import { Mailbox } from './promises/mailbox.js';
import { type ClientOptions, connectionOf, kDial, WebSocket } from './websocket.js';

/** The options of `connect`: those of a `WebSocket`, and a signal. */
export interface ConnectOptions extends ClientOptions {
  /** Aborts the opening handshake. It has no effect on the open connection. */
  signal?: Optional<AbortSignal>;
}

/**
 * Connects to a server, and resolves with the socket once it is open. Messages wait until something
 * reads them, and errors need no listener.
 */
export function connect(url: string | URL, options?: Optional<ConnectOptions>): Promise<WebSocket> {
  let ws: WebSocket | undefined;
  const opened = new Promise<WebSocket>((resolve, reject) => {
    const signal = signalOption(options?.signal);
    if (signal?.aborted) throw abortError(signal);
    ws = new WebSocket(url, { ...options, signal: undefined });
    const connection = connectionOf(ws);
    const dial = ws[kDial] as Dial;
    const onAbort = (): void => dial.abort(abortError(signal as AbortSignal));
    const settle = (): void => {
      sockets.delete(opened);
      signal?.removeEventListener('abort', onAbort);
      connection.unobserve(observer);
      if (connection.error !== undefined) return reject(connection.error);
      // What came with the 101 would otherwise be read before the caller can listen or pause.
      connection.inbound.waitOneTurn();
      resolve(ws as WebSocket);
    };
    const observer: Observer = { opened: settle, closed: settle };
    dial.readsRefusal = true;
    Mailbox.of(connection);
    connection.observe(observer);
    signal?.addEventListener('abort', onAbort);
  });
  if (ws !== undefined) sockets.set(opened, ws);
  return opened;
}

const sockets = new WeakMap<object, WebSocket>();

/** @internal The socket of a `connect` that has not settled. */
export function socketBehind(promise: PromiseLike<WebSocket>): WebSocket | undefined {
  return sockets.get(promise);
}
