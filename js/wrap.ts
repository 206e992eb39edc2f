import type { Duplex } from 'node:stream';
import { types } from 'node:util';
import { type ClientFeatureOptions, readFeatures } from './connection/features.js';
import type { ConnectionOptions, OpenOptions } from './connection/options.js';
import { useAgreement, useFeatures } from './connection/setup.js';
import { invalidArgument } from './core/errors.js';
import { type Optional, option } from './core/options.js';
import { type OwnReceiveOptions, readReceiveOptions } from './core/receive-options.js';
import { type EndpointOptions, readEndpoint } from './handshake/endpoint-options.js';
import { EMPTY } from './native/engine.js';
import { connectionOf, WebSocket } from './websocket.js';

type Nullable<T> = { [Name in keyof T]: T[Name] | null };

/** The options of `wrap`. */
export interface WrapOptions
  extends EndpointOptions,
    OwnReceiveOptions,
    Nullable<ConnectionOptions & Omit<OpenOptions, keyof OwnReceiveOptions>>,
    ClientFeatureOptions {
  /** The subprotocol that the handshake chose. */
  protocol?: Optional<string>;
  /** Bytes that were read from the stream after the handshake. */
  head?: Optional<Uint8Array>;
}

/** Gives an open `WebSocket` on a stream whose opening handshake is done, or that needs none. */
export function wrap(stream: Duplex, options: WrapOptions): WebSocket {
  if (typeof stream?.write !== 'function' || typeof stream.unshift !== 'function') {
    throw invalidArgument('A Duplex stream is required');
  }
  const { isServer, deflate, deflateOptions } = readEndpoint(options);
  const head = option('head', options.head, 'bytes', types.isUint8Array);
  const protocol = option(
    'protocol',
    options.protocol,
    'a string',
    (name) => typeof name === 'string',
  );
  const settled = readReceiveOptions(options) as ConnectionOptions & OpenOptions;
  const ws = new WebSocket(null, undefined, settled);
  const connection = connectionOf(ws);
  connection.isServer = isServer;
  useFeatures(connection, readFeatures(options));
  useAgreement(connection, { protocol: protocol ?? '', deflate }, deflateOptions);
  ws.setSocket(stream, head ?? EMPTY, settled);
  // A `data` listener does not restart a stream that was paused after its handshake.
  stream.resume();
  return ws;
}
