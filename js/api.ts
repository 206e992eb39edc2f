// Every public name. `index.ts` and `index.mts` present them to `require` and to `import`.
// Types are exported without `type`, or the namespace in `websocket.ts` could not alias them.

import type { ClientRequest } from 'node:http';
import type { EventMap } from './compat/event-target.js';
import { formatExtensions, parseExtensions } from './handshake/extensions.js';
import { parseSubprotocols } from './handshake/subprotocols.js';
import type { RawData, WebSocket } from './websocket.js';

export { AddressInfo } from 'node:net';
export { CertMeta } from './client/options.js';
export { EventListenerOptions } from './compat/event-target.js';
export { PerMessageDeflate } from './compat/permessage-deflate.js';
export { Receiver } from './compat/receiver.js';
export { Sender } from './compat/sender.js';
export { createWebSocketStream } from './compat/stream.js';
export {
  BackpressureOptions,
  HeartbeatOptions,
  RateLimitOptions,
} from './connection/features.js';
export { Logger, LogLevel, LogTopic } from './connection/log.js';
export { Dropped } from './connection/outbound/outbound.js';
export { Stats } from './connection/stats.js';
export { WebSocketError } from './core/errors.js';
export { Feature, Limit, Optional } from './core/options.js';
export { ConnectOptions, connect } from './extras/connect.js';
export {
  HandleOptions,
  HandleResult,
  Handler,
  handle,
  Reply,
  Thrown,
} from './extras/handle.js';
export {
  ReconnectEvents,
  ReconnectingWebSocket,
  ReconnectOptions,
  ReconnectTarget,
  RetryInfo,
  UrlSource,
} from './extras/reconnecting.js';
export { WrapOptions, wrap } from './extras/wrap.js';
export {
  FollowedMessage,
  FollowListener,
  HistoryOptions,
  Snapshot,
  SnapshotFunction,
  SubscribeOptions,
  SubscribeResult,
} from './feeds/options.js';
export { HandshakeError } from './handshake/accept.js';
export { PerMessageDeflateOptions } from './handshake/deflate-options.js';
export { MessageStream } from './promises/message-stream.js';
export { Message, ReceiveOptions } from './promises/receive.js';
export { SendStreamOptions } from './promises/send-stream.js';
export { ShutdownOptions } from './server/lifecycle.js';
export {
  ServerOptions,
  VerifyClientCallbackAsync,
  VerifyClientCallbackSync,
} from './server/options.js';
export { SocketPath, WebSocketServer, WebSocketServer as Server } from './server/server.js';
export { ServerStats } from './server/stats.js';
export { TlsOptions } from './tls/options.js';
export { Backplane, BackplaneListener } from './topics/backplane.js';
export { PublishData } from './topics/publication.js';
export { BackplaneError, BackplaneState } from './topics/relay.js';
export { Seq } from './topics/seq.js';
export {
  ClientOptions,
  PublishOptions,
  RawData,
  SendOptions,
  WebSocket,
} from './websocket.js';

/** Parses and formats the `Sec-WebSocket-Extensions` header. */
export const extension = { parse: parseExtensions, format: formatExtensions };
/** Parses the `Sec-WebSocket-Protocol` header. */
export const subprotocol = { parse: parseSubprotocols };

/** The `data` of a `MessageEvent`. */
export type Data = RawData | string;
/** Takes over ending a client's upgrade request, for example to add headers first. */
export type FinishRequestCallback = (request: ClientRequest, websocket: WebSocket) => void;
/** The event objects that `addEventListener` gives, by type. */
export type WebSocketEventMap = EventMap<WebSocket>;
/** The browser's form of `open`. */
export type Event = WebSocketEventMap['open'];
/** The browser's form of `message`. */
export type MessageEvent = WebSocketEventMap['message'];
/** The browser's form of `close`. */
export type CloseEvent = WebSocketEventMap['close'];
/** The browser's form of `error`. */
export type ErrorEvent = WebSocketEventMap['error'];
