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
  return new Promise((resolve, reject) => {
    const signal = signalOption(options?.signal);
    if (signal?.aborted) throw abortError(signal);
    const ws = new WebSocket(url, { ...options, signal: undefined });
    const connection = connectionOf(ws);
    const onAbort = (): void => ws[kDial]?.abort(abortError(signal as AbortSignal));
    const settle = (): void => {
      signal?.removeEventListener('abort', onAbort);
      connection.unobserve(observer);
      if (connection.error === undefined) resolve(ws);
      else reject(connection.error);
    };
    const observer: Observer = { opened: settle, closed: settle };
    Mailbox.of(connection);
    connection.observe(observer);
    signal?.addEventListener('abort', onAbort);
  });
}
