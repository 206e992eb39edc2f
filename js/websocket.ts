import type { ClientRequest, ClientRequestArgs, IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
// Only the namespace below uses this, so it compiles to nothing.
import * as api from './api.js';
import { Dial } from './client/dial.js';
import { DEFAULT_DIAL_OPTIONS, type DialOptions } from './client/options.js';
import * as events from './compat/event-target.js';
import { definePrivateMembers } from './compat/private-members.js';
import { Connection } from './connection/connection.js';
import type { ConnectionOptions, OpenOptions } from './connection/options.js';
import type { Dropped } from './connection/outbound/outbound.js';
import {
  CLOSED,
  CONNECTING,
  notOpenError,
  OPEN,
  type ReadyState,
  STATE_NAMES,
} from './connection/states.js';
import { type Stats, statsOf } from './connection/stats.js';
import { BINARY_TYPES, type BinaryType } from './core/assembler.js';
import { compactListeners, Emitter } from './core/emitter.js';
import { type Callback, codedError, invalidArgument, type WebSocketError } from './core/errors.js';
import { checkControlPayload } from './core/framing.js';
import type { Optional } from './core/options.js';
import { byteLength, type SendData, toSendable } from './core/payload.js';
import type { SubscribeOptions, SubscribeResult } from './feeds/options.js';
import type { Publisher } from './feeds/publisher.js';
import { DEFLATE } from './handshake/deflate-negotiation.js';
import { PING, PONG } from './native/engine.js';
import { drained } from './promises/drained.js';
import { messages, streams } from './promises/loops.js';
import type { MessageStream } from './promises/message-stream.js';
import { type Message, type ReceiveOptions, receive } from './promises/receive.js';
import { type SendStreamOptions, type StreamSource, sendStream } from './promises/send-stream.js';
import { checkTopic, type MessageOptions, type PublishData } from './topics/publication.js';

/** A received message, in the form that `binaryType` names. */
export type RawData = Buffer | ArrayBuffer | Buffer[];

/** The options of a client. Times are in milliseconds and sizes in bytes. */
export interface ClientOptions extends DialOptions<WebSocket> {}

/** How `send` frames a message. */
export interface SendOptions {
  /** Default: `false` for a string or number, else `true`. */
  binary?: boolean | undefined;
  /** Default `true`. It applies if compression was negotiated. */
  compress?: boolean | undefined;
  /** `false` leaves the message open for further fragments. */
  fin?: boolean | undefined;
  /** Default: `true` on a client. */
  mask?: boolean | undefined;
}

/** How a message is published, and who is left out. */
export interface PublishOptions extends MessageOptions {
  /** Who is left out. */
  except?: Optional<WebSocket | Iterable<WebSocket>>;
}

/** The events of a `WebSocket`, with their arguments. */
export interface WebSocketEvents {
  /** The connection opened. */
  open: [];
  /** A whole message arrived. Text is given as bytes too. */
  message: [data: RawData, isBinary: boolean];
  /** A ping arrived. It has been answered, unless `autoPong` is off. */
  ping: [data: Buffer];
  /** A pong arrived. */
  pong: [data: Buffer];
  /** The connection has closed. The code is 1006 if the peer sent no close frame. */
  close: [code: number, reason: Buffer];
  /** The connection failed. `close` follows. */
  error: [error: WebSocketError];
  /** A client got the server's 101 response. */
  upgrade: [response: IncomingMessage];
  /** A client is about to follow a redirect with this request. */
  redirect: [url: string, request: ClientRequest];
  /** A client got a response other than 101. A listener takes over the request and the response. */
  'unexpected-response': [request: ClientRequest, response: IncomingMessage];
  /** The queue has emptied, after it was above the high-water mark. */
  drain: [];
  /** A message was skipped at the backpressure limit. */
  dropped: [dropped: Dropped];
}

type DomEvents = events.EventMap<WebSocket>;
type ControlCallback = (error: WebSocketError) => void;
type Options = ClientOptions | ClientRequestArgs;

// Applications hang their own properties on sockets, so the library's are under symbols.
const kConnection = Symbol('millrace.connection');
const kUrl = Symbol('millrace.url');
const kUnsent = Symbol('millrace.unsent');
const kPaused = Symbol('millrace.paused');
/** @internal */
export const kDial = Symbol('millrace.dial');
/** @internal */
export const kPublisher = Symbol('millrace.publisher');

/** One end of a WebSocket connection: a client, or a connection that a server accepted. */
export class WebSocket extends Emitter<WebSocketEvents> {
  /** The `readyState` until the handshake is done. */
  declare static readonly CONNECTING: 0;
  /** The `readyState` while messages can be sent. */
  declare static readonly OPEN: 1;
  /** The `readyState` once closing has begun. */
  declare static readonly CLOSING: 2;
  /** The `readyState` once the connection has ended. */
  declare static readonly CLOSED: 3;
  /** The same as `WebSocket.CONNECTING`. */
  declare readonly CONNECTING: 0;
  /** The same as `WebSocket.OPEN`. */
  declare readonly OPEN: 1;
  /** The same as `WebSocket.CLOSING`. */
  declare readonly CLOSING: 2;
  /** The same as `WebSocket.CLOSED`. */
  declare readonly CLOSED: 3;

  /** The browser's handler for `open`. */
  declare onopen: ((event: DomEvents['open']) => void) | null;
  /** The browser's handler for `message`. Its `data` is a string for a text message. */
  declare onmessage: ((event: DomEvents['message']) => void) | null;
  /** The browser's handler for `close`. */
  declare onclose: ((event: DomEvents['close']) => void) | null;
  /** The browser's handler for `error`. */
  declare onerror: ((event: DomEvents['error']) => void) | null;

  /** @internal */
  readonly [kConnection]: Connection;
  /** @internal */
  [kDial]: Dial | undefined = undefined;
  /** @internal */
  [kPublisher]: Publisher | undefined = undefined;
  /** @internal */
  [kUrl]: string | undefined = undefined;
  /** @internal Bytes given to `send` after closing, which browsers count as buffered for good. */
  [kUnsent] = 0;
  /** @internal */
  [kPaused] = false;

  /** Makes the server's end of a connection, which `setSocket` opens. */
  constructor(address: null, protocols?: undefined, options?: ConnectionOptions);
  /** Connects to a server. */
  constructor(address: string | URL, options?: Options);
  /** Connects to a server, and offers these subprotocols. */
  constructor(address: string | URL, protocols?: string | readonly string[], options?: Options);
  constructor(
    address: string | URL | null,
    second?: string | readonly string[] | Options,
    third?: Options,
  ) {
    super();
    compactListeners(this);
    if (address === null) {
      this[kConnection] = new Connection(this, true, (third ?? {}) as ConnectionOptions);
      return;
    }
    const isOptions = typeof second === 'object' && second !== null && !Array.isArray(second);
    const options = { ...DEFAULT_DIAL_OPTIONS, ...(isOptions ? second : third) } as ClientOptions;
    const protocols = isOptions || second === undefined ? options.protocols : (second as string[]);
    this[kConnection] = new Connection(this, false, options);
    this[kDial] = new Dial(this[kConnection], protocols, options, {
      onUrl: (href) => {
        this[kUrl] = href;
      },
      onUpgraded: (socket, head, openOptions) => this.setSocket(socket, head, openOptions),
    });
    this[kDial].start(address);
  }

  /** The form in which binary messages are given. Default `'nodebuffer'`. */
  // Stub libraries read these on objects that no constructor has run for, hence the `?.`.

  get binaryType(): BinaryType {
    return this[kConnection]?.delivery.binaryType;
  }

  set binaryType(type: BinaryType) {
    if (BINARY_TYPES.includes(type)) this[kConnection].delivery.binaryType = type;
  }

  /** Bytes that were sent and that the operating system has not taken yet. */
  get bufferedAmount(): number {
    return this[kConnection] && this[kConnection].bufferedAmount + this[kUnsent];
  }

  /** `'permessage-deflate'` if compression was negotiated, and else empty. */
  get extensions(): string {
    return this[kConnection]?.deflateParameters === undefined ? '' : DEFLATE;
  }

  /** Whether `pause` was called, and `resume` not since. */
  get isPaused(): boolean {
    return this[kPaused];
  }

  /** The subprotocol that the server chose, or an empty string. */
  get protocol(): string {
    return this[kConnection]?.protocol;
  }

  /** `CONNECTING`, `OPEN`, `CLOSING` or `CLOSED`. */
  get readyState(): ReadyState {
    return this[kConnection]?.state;
  }

  /** The URL that a client connected to. A server's end has none. */
  get url(): string {
    return this[kUrl] as string;
  }

  /** Opens the connection on a stream that has been upgraded. `head` is what was already read. */
  setSocket(socket: Duplex, head: Uint8Array, options: OpenOptions = {}): void {
    this[kConnection].open(socket, head, options);
  }

  /** Sends a message. `callback` is called once the operating system has it, or with an error. */
  send(data: SendData, callback?: Callback): void;
  /** Sends a message, or with `fin: false` a fragment of one. */
  send(data: SendData, options: SendOptions, callback?: Callback): void;
  send(data: SendData, options?: SendOptions | Callback, last?: Callback): void {
    const connection = this[kConnection];
    const given = typeof options === 'function' ? options : last;
    const callback = typeof given === 'function' ? given : undefined;
    if (connection.state !== OPEN) return refuse(this, data, callback);

    const payload = toSendable(data);
    let binary = typeof data !== 'string' && typeof data !== 'number';
    let mask = !connection.isServer;
    let compress = true;
    let fin = true;
    if (typeof options === 'object' && options !== null) {
      // As in `ws`, an option that is present and undefined is off.
      if ('binary' in options) binary = Boolean(options.binary);
      if ('mask' in options) mask = Boolean(options.mask);
      if ('compress' in options) compress = Boolean(options.compress);
      if ('fin' in options) fin = Boolean(options.fin);
    }
    connection.send(payload, { binary, compress, fin, mask }, callback);
  }

  /** Sends a ping of at most 125 bytes. */
  ping(data?: unknown, mask?: boolean | ControlCallback, callback?: ControlCallback): void {
    sendControl(this, PING, data, mask, callback);
  }

  /** Sends a pong of at most 125 bytes. */
  pong(data?: unknown, mask?: boolean | ControlCallback, callback?: ControlCallback): void {
    sendControl(this, PONG, data, mask, callback);
  }

  /** Starts the closing handshake, after what is queued. The reason has at most 123 bytes. */
  close(code?: number, reason?: string | Uint8Array): void {
    if (this[kConnection].state === CONNECTING) abortOpening(this);
    else this[kConnection].close(code, reason);
  }

  /** Drops the connection at once, with whatever is queued. */
  terminate(): void {
    if (this[kConnection].state === CONNECTING) abortOpening(this);
    else this[kConnection].terminate();
  }

  /** Stops reading and emitting messages until `resume`. */
  pause(): void {
    const { hasOpened, state } = this[kConnection];
    if (!hasOpened || state === CLOSED) return;
    this[kPaused] = true;
    this[kConnection].pause();
  }

  /** Goes on reading after `pause`. */
  resume(): void {
    const { hasOpened, state } = this[kConnection];
    if (!hasOpened || state === CLOSED) return;
    this[kPaused] = false;
    this[kConnection].resume();
  }

  /** Adds a listener that gets event objects, as in a browser. */
  addEventListener<Type extends events.EventType>(
    type: Type,
    listener: events.EventHandler<DomEvents[Type]>,
    options?: events.EventListenerOptions,
  ): void {
    events.addEventListener(this, type, listener, options);
  }

  /** Removes a listener that `addEventListener` added. */
  removeEventListener<Type extends events.EventType>(
    type: Type,
    listener: events.EventHandler<DomEvents[Type]>,
  ): void {
    events.removeEventListener(this, type, listener);
  }

  /**
   * Subscribes from a replay or a snapshot. It resolves once the subscription is live, on the
   * backplane too, and the replay or snapshot is queued. It also resolves if the connection closes
   * or unsubscribes first. If the snapshot fails, it rejects and nothing is subscribed.
   */
  subscribe(topic: string, options: SubscribeOptions): Promise<SubscribeResult>;
  /** Gets the topic's publishes from now on. It does nothing once the connection is closing. */
  subscribe(topic: string): void;
  subscribe(topic: string, options?: SubscribeOptions): unknown {
    const publisher = publisherOf(this);
    // Anything but an object is ignored, such as the index that `forEach` passes.
    return typeof options === 'object' && options !== null
      ? publisher.subscribeFrom(this[kConnection], topic, options)
      : publisher.subscribe(this[kConnection], checkTopic(topic));
  }

  /** Stops the topic's publishes. Those that are queued already are still sent. */
  unsubscribe(topic: string): void {
    publisherOf(this).unsubscribe(this[kConnection], checkTopic(topic));
  }

  /** Whether this connection subscribes to the topic. */
  isSubscribed(topic: string): boolean {
    return this[kPublisher]?.hub.isSubscribed(this[kConnection], checkTopic(topic)) ?? false;
  }

  /** The topics that this connection subscribes to. */
  getTopics(): string[] {
    return this[kPublisher]?.hub.topicsOf(this[kConnection]) ?? [];
  }

  /** Publishes to every subscriber but this one, and returns how many this process has. */
  publish(topic: string, data: PublishData, options?: PublishOptions): number {
    const except = (exceptions(options) ?? new Set()).add(this[kConnection]);
    return publisherOf(this).publish(checkTopic(topic), data, options ?? {}, except);
  }

  /** Resolves at once below the high-water mark, and else when the queue has emptied. */
  drained(): Promise<void> {
    return drained(this[kConnection]);
  }

  /** Resolves with the next message, and rejects if the connection ends first. */
  receive(options?: Optional<ReceiveOptions>): Promise<Message> {
    return receive(this[kConnection], options ?? {});
  }

  /** Ends after a closing handshake, and otherwise throws. Leaving the loop leaves it open. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Message> {
    return messages(this[kConnection]);
  }

  /** Like the loop over the socket itself, but no message is ever held whole. */
  streams(): AsyncIterableIterator<MessageStream> {
    return streams(this[kConnection], true);
  }

  /** Sends the chunks of `source` as the fragments of one message. Later messages wait for it. */
  sendStream(source: StreamSource, options?: Optional<SendStreamOptions>): Promise<void> {
    return sendStream(this[kConnection], source, options ?? {});
  }

  /** What this connection has sent, received, queued and dropped. */
  getStats(): Stats {
    return statsOf(this[kConnection]);
  }
}

/**
 * Every public name, as `index.ts` puts it on the class. Declared in another file, this would keep
 * applications from adding their own members to the `WebSocket` interface.
 */
export declare namespace WebSocket {
  export import AddressInfo = api.AddressInfo;
  export import Backplane = api.Backplane;
  export import BackplaneError = api.BackplaneError;
  export import BackplaneListener = api.BackplaneListener;
  export import BackplaneState = api.BackplaneState;
  export import BackpressureOptions = api.BackpressureOptions;
  export import CertMeta = api.CertMeta;
  export import ClientOptions = api.ClientOptions;
  export import CloseEvent = api.CloseEvent;
  export import connect = api.connect;
  export import ConnectOptions = api.ConnectOptions;
  export import createWebSocketStream = api.createWebSocketStream;
  export import Data = api.Data;
  export import Dropped = api.Dropped;
  export import ErrorEvent = api.ErrorEvent;
  export import Event = api.Event;
  export import EventListenerOptions = api.EventListenerOptions;
  export import extension = api.extension;
  export import Feature = api.Feature;
  export import FinishRequestCallback = api.FinishRequestCallback;
  export import FollowedMessage = api.FollowedMessage;
  export import FollowListener = api.FollowListener;
  export import handle = api.handle;
  export import HandleOptions = api.HandleOptions;
  export import Handler = api.Handler;
  export import HandleResult = api.HandleResult;
  export import HeartbeatOptions = api.HeartbeatOptions;
  export import HistoryOptions = api.HistoryOptions;
  export import Limit = api.Limit;
  export import Logger = api.Logger;
  export import LogLevel = api.LogLevel;
  export import LogTopic = api.LogTopic;
  export import Message = api.Message;
  export import MessageEvent = api.MessageEvent;
  export import MessageStream = api.MessageStream;
  export import Optional = api.Optional;
  export import PerMessageDeflate = api.PerMessageDeflate;
  export import PerMessageDeflateOptions = api.PerMessageDeflateOptions;
  export import PublishOptions = api.PublishOptions;
  export import RateLimitOptions = api.RateLimitOptions;
  export import RawData = api.RawData;
  export import ReceiveOptions = api.ReceiveOptions;
  export import Receiver = api.Receiver;
  export import ReconnectEvents = api.ReconnectEvents;
  export import ReconnectingWebSocket = api.ReconnectingWebSocket;
  export import ReconnectOptions = api.ReconnectOptions;
  export import ReconnectTarget = api.ReconnectTarget;
  export import Reply = api.Reply;
  export import RetryInfo = api.RetryInfo;
  export import Sender = api.Sender;
  export import SendOptions = api.SendOptions;
  export import SendStreamOptions = api.SendStreamOptions;
  export import Seq = api.Seq;
  export import Server = api.Server;
  export import ServerOptions = api.ServerOptions;
  export import ServerStats = api.ServerStats;
  export import ShutdownOptions = api.ShutdownOptions;
  export import Snapshot = api.Snapshot;
  export import SnapshotFunction = api.SnapshotFunction;
  export import Stats = api.Stats;
  export import subprotocol = api.subprotocol;
  export import SubscribeOptions = api.SubscribeOptions;
  export import SubscribeResult = api.SubscribeResult;
  export import Thrown = api.Thrown;
  export import TlsOptions = api.TlsOptions;
  export import UrlSource = api.UrlSource;
  export import VerifyClientCallbackAsync = api.VerifyClientCallbackAsync;
  export import VerifyClientCallbackSync = api.VerifyClientCallbackSync;
  export import WebSocket = api.WebSocket;
  export import WebSocketEventMap = api.WebSocketEventMap;
  export import WebSocketServer = api.WebSocketServer;
  export import HandshakeError = api.HandshakeError;
  export import PublishData = api.PublishData;
  export import SocketPath = api.SocketPath;
  export import WebSocketError = api.WebSocketError;
  export import wrap = api.wrap;
  export import WrapOptions = api.WrapOptions;
}

for (const [value, name] of STATE_NAMES.entries()) {
  for (const target of [WebSocket, WebSocket.prototype]) {
    Object.defineProperty(target, name, { enumerable: true, value });
  }
}
// What a browser's `WebSocket` lets `for...in` see.
for (const name of [
  ...['binaryType', 'bufferedAmount', 'extensions', 'isPaused', 'protocol', 'readyState', 'url'],
  ...['addEventListener', 'removeEventListener'],
]) {
  Object.defineProperty(WebSocket.prototype, name, { enumerable: true });
}
events.defineHandlerAttributes(WebSocket.prototype);
definePrivateMembers(WebSocket.prototype, (ws) => ({
  connection: ws[kConnection],
  dial: ws[kDial],
  url: ws[kUrl],
}));

/** @internal */
export function connectionOf(ws: WebSocket): Connection {
  if (ws?.[kConnection] === undefined) throw invalidArgument('A Millrace WebSocket is required');
  return ws[kConnection];
}

/** @internal */
export function exceptions(options: PublishOptions | undefined): Set<Connection> | undefined {
  const except = options?.except;
  if (except === undefined || except === null) return undefined;
  const sockets = Symbol.iterator in Object(except) ? (except as Iterable<WebSocket>) : [except];
  return new Set(Array.from(sockets as Iterable<WebSocket>, connectionOf));
}

function publisherOf(ws: WebSocket): Publisher {
  if (ws[kPublisher] !== undefined) return ws[kPublisher];
  throw codedError('WS_ERR_NO_SERVER', 'Only the connections of a WebSocketServer have topics');
}

function abortOpening(ws: WebSocket): void {
  const error = codedError(
    'WS_ERR_ABORTED',
    'WebSocket was closed before the connection was established',
  );
  if (ws[kDial] === undefined) ws[kConnection].failToOpen(error);
  else ws[kDial].abort(error);
}

function refuse(ws: WebSocket, data: unknown, callback: Callback | undefined): void {
  const { state } = ws[kConnection];
  if (state === CONNECTING) throw notOpenError(state);
  ws[kUnsent] += byteLength(toSendable(data));
  if (callback !== undefined) process.nextTick(callback, notOpenError(state));
}

function sendControl(ws: WebSocket, opcode: number, ...args: unknown[]): void {
  const connection = ws[kConnection];
  const at = args.findIndex((argument) => typeof argument === 'function');
  const callback = args[at] as Callback | undefined;
  const [data, mask = !connection.isServer] = at < 0 ? args : args.slice(0, at);
  if (connection.state !== OPEN) return refuse(ws, data, callback);
  const payload = toSendable(data);
  checkControlPayload(payload);
  connection.control(opcode, payload, Boolean(mask), false, callback);
}
