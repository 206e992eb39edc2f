// Every public name. `index.ts` and `index.mts` present them to `require` and to `import`.

import type { ClientRequest } from 'node:http';
import type { EventMap } from './compat/event-target.js';
import { formatExtensions, parseExtensions } from './handshake/extensions.js';
import { parseSubprotocols } from './handshake/subprotocols.js';
import type { RawData, WebSocket } from './websocket.js';

export type { AddressInfo } from 'node:net';
export { type ConnectOptions, connect } from './client/connect.js';
export type { CertMeta } from './client/options.js';
export { ReconnectingWebSocket, type ReconnectOptions } from './client/reconnecting.js';
export type { EventListenerOptions } from './compat/event-target.js';
export { PerMessageDeflate } from './compat/permessage-deflate.js';
export { Receiver } from './compat/receiver.js';
export { Sender } from './compat/sender.js';
export { createWebSocketStream } from './compat/stream.js';
export type {
  BackpressureOptions,
  HeartbeatOptions,
  RateLimitOptions,
} from './connection/features.js';
export type { Logger, LogLevel, LogTopic } from './connection/log.js';
export type { Dropped } from './connection/outbound.js';
export type { Stats } from './connection/stats.js';
export type { PerMessageDeflateOptions } from './handshake/deflate-options.js';
export {
  type HandleOptions,
  type HandleResult,
  type Handler,
  handle,
  type Reply,
} from './promises/handle.js';
export type { MessageStream } from './promises/message-stream.js';
export type { Message, ReceiveOptions } from './promises/receive.js';
export type { SendStreamOptions } from './promises/send-stream.js';
export type { ShutdownOptions } from './server/lifecycle.js';
export type {
  ServerOptions,
  VerifyClientCallbackAsync,
  VerifyClientCallbackSync,
} from './server/options.js';
export type { ServerStats } from './server/roster.js';
export { WebSocketServer, WebSocketServer as Server } from './server/server.js';
export type { Backplane, BackplaneListener } from './topics/backplane.js';
export {
  type ClientOptions,
  type PublishOptions,
  type RawData,
  type SendOptions,
  WebSocket,
} from './websocket.js';
export { type WrapOptions, wrap } from './wrap.js';

export const extension = { parse: parseExtensions, format: formatExtensions };
export const subprotocol = { parse: parseSubprotocols };

export type Data = RawData | string;
export type FinishRequestCallback = (request: ClientRequest, websocket: WebSocket) => void;
export type WebSocketEventMap = EventMap<WebSocket>;
export type Event = WebSocketEventMap['open'];
export type MessageEvent = WebSocketEventMap['message'];
export type CloseEvent = WebSocketEventMap['close'];
export type ErrorEvent = WebSocketEventMap['error'];
