// Every public name. `index.ts` and `index.mts` present them to `require` and to `import`.
// Types are exported without `type`, or the namespace in `websocket.ts` could not alias them.

import type { ClientRequest } from 'node:http';
import type * as events from './compat/event-target.js';
import { formatExtensions, parseExtensions } from './handshake/extensions.js';
import { parseSubprotocols } from './handshake/subprotocols.js';
import type { WebSocket } from './websocket.js';
import type { RawData } from './websocket-events.js';

export { AddressInfo } from 'node:net';
export { Backplane, BackplaneListener } from './backplanes/backplane.js';
export { BackplaneError, BackplaneState } from './backplanes/link.js';
export { CertMeta } from './client/options.js';
export { EventHandler, EventListenerOptions } from './compat/event-target.js';
export { FrameOptions } from './compat/frame.js';
export { ExtensionOptions, Extensions, PerMessageDeflate } from './compat/permessage-deflate.js';
export { Receiver, ReceiverOptions } from './compat/receiver.js';
export { Sender } from './compat/sender.js';
export { ConnectOptions, connect } from './connect.js';
export {
  BackpressureOptions,
  HeartbeatOptions,
  RateLimitOptions,
} from './connection/features.js';
export { Logger, LogLevel, LogTopic } from './connection/log.js';
export { ConnectionOptions, OpenOptions } from './connection/options.js';
export { Dropped } from './connection/outbound/outbound.js';
export { ReadyState } from './connection/states.js';
export { Stats } from './connection/stats.js';
export { BinaryType } from './core/assembler.js';
export { Listener } from './core/emitter.js';
export { Callback, WebSocketError } from './core/errors.js';
export { SendOptions } from './core/framing.js';
export { Feature, Limit, Optional } from './core/options.js';
export { MessageData, SendData } from './core/payload.js';
export {
  FollowedMessage,
  FollowListener,
  Gap,
  HistoryOptions,
  Snapshot,
  SnapshotFunction,
  SubscribeOptions,
  SubscribeResult,
} from './feeds/options.js';
export { HandleOptions, handle } from './handlers/handle.js';
export { RelayOptions, relay } from './handlers/relay.js';
export { Handler, Reply, ReplyBody } from './handlers/reply.js';
export { HandshakeError } from './handshake/accept.js';
export {
  CodecOptions,
  DeflateParameters,
  DeflateSetting,
  PerMessageDeflateOptions,
} from './handshake/deflate-options.js';
export { ExtensionConfiguration, ExtensionParameters } from './handshake/extensions.js';
export { Traffic } from './native/counters.js';
export { HandleResult, Thrown } from './promises/closed.js';
export { MessageStream } from './promises/message-stream.js';
export { Message, ReceiveOptions } from './promises/receive.js';
export { SendStreamOptions, StreamSource } from './promises/send-stream.js';
export { ReconnectingWebSocket } from './reconnecting/client.js';
export { ReconnectEvents } from './reconnecting/events.js';
export { ReconnectOptions, ReconnectTarget, RetryInfo, UrlSource } from './reconnecting/options.js';
export { ShutdownOptions } from './server/drain.js';
export { ServerEvents } from './server/events.js';
export {
  ClientInfo,
  ServerOptions,
  Verdict,
  VerifyClientCallbackAsync,
  VerifyClientCallbackSync,
} from './server/options.js';
export { Admitted } from './server/refusal.js';
export { SocketPath, WebSocketServer, WebSocketServer as Server } from './server/server.js';
export { ServerStats } from './server/stats.js';
export { Pem, TlsKey } from './tls/credentials.js';
export { TlsOptions } from './tls/options.js';
export { PublishData } from './topics/publication.js';
export { Seq } from './topics/seq.js';
export {
  ClientOptions,
  ControlCallback,
  PublishOptions,
  WebSocket,
} from './websocket.js';
export { RawData, WebSocketEvents } from './websocket-events.js';
export { createWebSocketStream } from './websocket-stream.js';
export { WrapOptions, wrap } from './wrap.js';

/** Parses and formats the `Sec-WebSocket-Extensions` header. */
export const extension = {
  /** Returns the offers in a header, by extension name. It throws if the header is malformed. */
  parse: parseExtensions,
  /** Returns the header for these extensions and their parameters. */
  format: formatExtensions,
};
/** Parses the `Sec-WebSocket-Protocol` header. */
export const subprotocol = {
  /** Returns the names in a header. It throws if the header is malformed or repeats a name. */
  parse: parseSubprotocols,
};

/** The `data` of a `MessageEvent`: a string for text, and otherwise bytes. */
export type Data = RawData | string;
/** Takes over ending a client's upgrade request, for example to add headers first. */
export type FinishRequestCallback = (request: ClientRequest, websocket: WebSocket) => void;
/** What `onopen` and an `open` listener of `addEventListener` are given, as in a browser. */
export interface Event extends events.Event<WebSocket> {}
/** What `onmessage` and a `message` listener of `addEventListener` are given, as in a browser. */
export interface MessageEvent extends events.MessageEvent<WebSocket> {}
/** What `onclose` and a `close` listener of `addEventListener` are given, as in a browser. */
export interface CloseEvent extends events.CloseEvent<WebSocket> {}
/** What `onerror` and an `error` listener of `addEventListener` are given. */
export interface ErrorEvent extends events.ErrorEvent<WebSocket> {}
/** The events that `addEventListener` takes, with the object that each gives its listener. */
export interface WebSocketEventMap {
  /** The connection has opened. */
  open: Event;
  /** A whole message has arrived. */
  message: MessageEvent;
  /** The connection has closed. */
  close: CloseEvent;
  /** The connection has failed. */
  error: ErrorEvent;
}
