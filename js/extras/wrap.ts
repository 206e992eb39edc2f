import type { Duplex } from 'node:stream';
import { types } from 'node:util';
import type { ConnectionOptions } from '../connection/connection.js';
import { type FeatureOptions, readFeatures } from '../connection/features.js';
import type { LinkOptions } from '../connection/link.js';
import { useAgreement, useFeatures } from '../connection/setup.js';
import { invalidArgument } from '../core/errors.js';
import { option } from '../core/options.js';
import { DEFAULT_RECEIVE_OPTIONS } from '../core/session.js';
import { type EndpointOptions, readEndpoint } from '../handshake/endpoint-options.js';
import { EMPTY } from '../native/engine.js';
import { connectionOf, WebSocket } from '../websocket.js';

export interface WrapOptions
  extends EndpointOptions,
    ConnectionOptions,
    LinkOptions,
    FeatureOptions {
  /** The subprotocol that the handshake chose. */
  protocol?: string | undefined;
  /** Bytes that were read from the stream after the handshake. */
  head?: Uint8Array | undefined;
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
  const ws = new WebSocket(null, undefined, options);
  const connection = connectionOf(ws);
  connection.isServer = isServer;
  useFeatures(connection, readFeatures(options));
  useAgreement(connection, { protocol: protocol ?? '', deflate }, deflateOptions);
  ws.setSocket(stream, head ?? EMPTY, { ...DEFAULT_RECEIVE_OPTIONS, ...options });
  // A `data` listener does not restart a stream that was paused after its handshake.
  stream.resume();
  return ws;
}
