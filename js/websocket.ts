import type { ClientRequestArgs } from 'node:http';
import type { Duplex } from 'node:stream';
// Only types and the namespace below use this, so it compiles to nothing.
import * as api from './api.js';
import { Dial } from './client/dial.js';
import { DEFAULT_DIAL_OPTIONS, type DialOptions } from './client/options.js';
import * as events from './compat/event-target.js';
import { definePrivateMembers } from './compat/private-members.js';
import { Connection } from './connection/connection.js';
import type { ConnectionOptions, OpenOptions } from './connection/options.js';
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
import { compactListeners } from './core/emitter.js';
import { type Callback, codedError, invalidArgument, type WebSocketError } from './core/errors.js';
import { checkControlPayload, type SendOptions } from './core/framing.js';
import type { Optional } from './core/options.js';
import { byteLength, type SendData, toSendable } from './core/payload.js';
import type { SubscribeOptions, SubscribeResult } from './feeds/options.js';
import { DEFLATE } from './handshake/deflate-negotiation.js';
import { PING, PONG } from './native/engine.js';
import { whenClosed } from './promises/closed.js';
import { drained } from './promises/drained.js';
import { messages, streams } from './promises/loops.js';
import type { MessageStream } from './promises/message-stream.js';
import { type Message, type ReceiveOptions, receive } from './promises/receive.js';
import { type SendStreamOptions, type StreamSource, sendStream } from './promises/send-stream.js';
import type { Publisher } from './publisher.js';
import { checkTopic, type MessageOptions, type PublishData } from './topics/publication.js';
import { SocketEmitter } from './websocket-events.js';

/** The options of a client. Times are in milliseconds and sizes in bytes. */
export interface ClientOptions extends DialOptions<WebSocket> {}

/** How a message is published, and who is left out. */
export interface PublishOptions extends MessageOptions {
  /** The subscriber, or the subscribers, that do not get this message. */
  except?: Optional<WebSocket | Iterable<WebSocket>>;
}

/** Is called once a ping or a pong has been written. It is given an error only if that failed. */
export type ControlCallback = (error: WebSocketError) => void;

// Applications hang their own properties on sockets, so the library's are under symbols.
const kConnection = Symbol('millrace.connection');
const kUrl = Symbol('millrace.url');
const kUnsent = Symbol('millrace.unsent');
const kPaused = Symbol('millrace.paused');
/** @internal */
export const kDial = Symbol('millrace.dial');
/** @internal */
export const kPublisher = Symbol('millrace.publisher');

/**
 * One end of a WebSocket connection. `new WebSocket(url)` connects to a server, and a
 * `WebSocketServer` gives its own end of each connection to its `connection` listeners.
 */
export class WebSocket extends SocketEmitter {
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

  /** Is called when the connection opens, as in a browser. */
  declare onopen: ((event: api.Event) => void) | null;
  /** Is called for each message, as in a browser. The event's `data` is a string for text. */
  declare onmessage: ((event: api.MessageEvent) => void) | null;
  /** Is called when the connection has closed, as in a browser. */
  declare onclose: ((event: api.CloseEvent) => void) | null;
  /** Is called when the connection fails, as in a browser. */
  declare onerror: ((event: api.ErrorEvent) => void) | null;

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
  /** Starts to connect to a server. `open` follows, or else `error` and `close`. */
  constructor(address: string | URL, options?: ClientOptions | ClientRequestArgs);
  /** Starts to connect to a server, and offers these subprotocols, the most wanted first. */
  constructor(
    address: string | URL,
    protocols?: string | readonly string[],
    options?: ClientOptions | ClientRequestArgs,
  );
  constructor(
    address: string | URL | null,
    second?: string | readonly string[] | ClientOptions | ClientRequestArgs,
    third?: ClientOptions | ClientRequestArgs,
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

  // Stub libraries read the getters on objects that no constructor has run for, hence each `?.`.

  /** The form in which binary messages are given to listeners. The default is `'nodebuffer'`. */
  get binaryType(): BinaryType {
    return this[kConnection]?.delivery.binaryType;
  }

  set binaryType(type: BinaryType) {
    if (BINARY_TYPES.includes(type)) this[kConnection].delivery.binaryType = type;
  }

  /** How many bytes have been sent that the operating system has not taken yet. */
  get bufferedAmount(): number {
    return this[kConnection] && this[kConnection].bufferedAmount + this[kUnsent];
  }

  /** Is `'permessage-deflate'` if compression was negotiated, and otherwise an empty string. */
  get extensions(): string {
    return this[kConnection]?.deflateParameters === undefined ? '' : DEFLATE;
  }

  /** Whether reading has been stopped with `pause`. */
  get isPaused(): boolean {
    return this[kPaused];
  }

  /** The subprotocol that the server chose, or an empty string. */
  get protocol(): string {
    return this[kConnection]?.protocol;
  }

  /** The state of the connection: `CONNECTING`, `OPEN`, `CLOSING` or `CLOSED`. */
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

  /**
   * Sends a message: a string as text, and bytes as binary. `callback` is called once the operating
   * system has taken it, or with an error. It throws if the connection has not opened yet.
   */
  send(data: SendData, callback?: Callback): void;
  /**
   * Sends a message with these options, or with `fin: false` a fragment of one. `callback` is
   * called once the operating system has taken it, or with an error.
   */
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

  /**
   * Starts the closing handshake, after sending what is queued. The reason may have at most 123
   * bytes. If the connection has not opened yet, the attempt is aborted.
   */
  close(code?: number, reason?: string | Uint8Array): void {
    if (this[kConnection].state === CONNECTING) abortOpening(this);
    else this[kConnection].close(code, reason);
  }

  /** Drops the connection at once, without a closing handshake. What is queued is discarded. */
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
  addEventListener<Type extends keyof api.WebSocketEventMap>(
    type: Type,
    listener: events.EventHandler<api.WebSocketEventMap[Type]>,
    options?: events.EventListenerOptions,
  ): void {
    events.addEventListener(this, type, listener, options);
  }

  /** Removes a listener that `addEventListener` added. */
  removeEventListener<Type extends keyof api.WebSocketEventMap>(
    type: Type,
    listener: events.EventHandler<api.WebSocketEventMap[Type]>,
  ): void {
    events.removeEventListener(this, type, listener);
  }

  /**
   * Subscribes to a topic, starting with a replay or a snapshot. It resolves once the subscription
   * is live, on the backplane too, and the replay or snapshot is queued. It also resolves if the
   * connection closes or unsubscribes first. If the snapshot fails, it rejects and nothing is
   * subscribed.
   */
  subscribe(topic: string, options: SubscribeOptions): Promise<SubscribeResult>;
  /**
   * Subscribes the server's end of a connection to a topic, so that its client is sent the topic's
   * publishes from now on. It does nothing once the connection is closing.
   */
  subscribe(topic: string): void;
  subscribe(topic: string, options?: SubscribeOptions): unknown {
    const publisher = publisherOf(this);
    // Anything but an object is ignored, such as the index that `forEach` passes.
    return typeof options === 'object' && options !== null
      ? publisher.subscribeFrom(this[kConnection], topic, options)
      : publisher.subscribe(this[kConnection], checkTopic(topic));
  }

  /** Unsubscribes from a topic. Publishes that are already queued are still sent. */
  unsubscribe(topic: string): void {
    publisherOf(this).unsubscribe(this[kConnection], checkTopic(topic));
  }

  /** Returns whether this connection subscribes to the topic. */
  isSubscribed(topic: string): boolean {
    return this[kPublisher]?.hub.isSubscribed(this[kConnection], checkTopic(topic)) ?? false;
  }

  /** Returns the topics that this connection subscribes to. */
  getTopics(): string[] {
    return this[kPublisher]?.hub.topicsOf(this[kConnection]) ?? [];
  }

  /**
   * Publishes to every subscriber of the topic except this connection. Returns how many subscribers
   * in this process get the message.
   */
  publish(topic: string, data: PublishData, options?: PublishOptions): number {
    const except = (exceptions(options) ?? new Set()).add(this[kConnection]);
    return publisherOf(this).publish(checkTopic(topic), data, options ?? {}, except);
  }

  /**
   * Waits until there is room to send. It resolves at once if the send queue is below
   * `backpressure.highWaterMark`, and otherwise when the queue has emptied.
   */
  drained(): Promise<void> {
    return drained(this[kConnection]);
  }

  /**
   * Resolves with how the connection ended, also if it has ended already. It never rejects, and the
   * socket then needs no `error` listener.
   */
  whenClosed(): Promise<api.HandleResult<WebSocketError | undefined>> {
    return whenClosed(this[kConnection]);
  }

  /** Resolves with the next message, and rejects if the connection ends first. */
  receive(options?: Optional<ReceiveOptions>): Promise<Message> {
    return receive(this[kConnection], options ?? {});
  }

  /**
   * Gives each message to a `for await` loop. The loop ends after a closing handshake, and throws
   * if the connection ends in any other way. Leaving the loop leaves the connection open.
   */
  [Symbol.asyncIterator](): AsyncIterableIterator<Message> {
    return messages(this[kConnection]);
  }

  /** Gives each message to a `for await` loop as a stream, so that none is held in memory whole. */
  streams(): AsyncIterableIterator<MessageStream> {
    return streams(this[kConnection], true);
  }

  /** Sends the chunks of `source` as the fragments of one message. Later messages wait for it. */
  sendStream(source: StreamSource, options?: Optional<SendStreamOptions>): Promise<void> {
    return sendStream(this[kConnection], source, options ?? {});
  }

  /** Returns what this connection has sent, received, queued and dropped. */
  getStats(): Stats {
    return statsOf(this[kConnection]);
  }
}

// Every public name, as `index.ts` puts it on the class. Declared in another file, this would keep
// applications from adding their own members to the `WebSocket` interface. A doc comment here
// would become part of the hover text of the class.
export declare namespace WebSocket {
  export import AddressInfo = api.AddressInfo;
  export import Admitted = api.Admitted;
  export import Backplane = api.Backplane;
  export import BackplaneError = api.BackplaneError;
  export import BackplaneListener = api.BackplaneListener;
  export import BackplaneState = api.BackplaneState;
  export import BackpressureOptions = api.BackpressureOptions;
  export import BinaryType = api.BinaryType;
  export import Callback = api.Callback;
  export import CertMeta = api.CertMeta;
  export import ClientInfo = api.ClientInfo;
  export import ClientOptions = api.ClientOptions;
  export import CloseEvent = api.CloseEvent;
  export import CodecOptions = api.CodecOptions;
  export import connect = api.connect;
  export import ConnectionOptions = api.ConnectionOptions;
  export import ConnectOptions = api.ConnectOptions;
  export import ControlCallback = api.ControlCallback;
  export import createWebSocketStream = api.createWebSocketStream;
  export import Data = api.Data;
  export import DeflateParameters = api.DeflateParameters;
  export import DeflateSetting = api.DeflateSetting;
  export import Dropped = api.Dropped;
  export import ErrorEvent = api.ErrorEvent;
  export import Event = api.Event;
  export import EventHandler = api.EventHandler;
  export import EventListenerOptions = api.EventListenerOptions;
  export import extension = api.extension;
  export import ExtensionConfiguration = api.ExtensionConfiguration;
  export import ExtensionOptions = api.ExtensionOptions;
  export import ExtensionParameters = api.ExtensionParameters;
  export import Extensions = api.Extensions;
  export import Feature = api.Feature;
  export import FinishRequestCallback = api.FinishRequestCallback;
  export import FollowedMessage = api.FollowedMessage;
  export import FollowListener = api.FollowListener;
  export import FrameOptions = api.FrameOptions;
  export import Gap = api.Gap;
  export import handle = api.handle;
  export import HandleOptions = api.HandleOptions;
  export import Handler = api.Handler;
  export import HandleResult = api.HandleResult;
  export import HandshakeError = api.HandshakeError;
  export import HeartbeatOptions = api.HeartbeatOptions;
  export import HistoryOptions = api.HistoryOptions;
  export import Limit = api.Limit;
  export import Listener = api.Listener;
  export import Logger = api.Logger;
  export import LogLevel = api.LogLevel;
  export import LogTopic = api.LogTopic;
  export import Message = api.Message;
  export import MessageData = api.MessageData;
  export import MessageEvent = api.MessageEvent;
  export import MessageStream = api.MessageStream;
  export import OpenOptions = api.OpenOptions;
  export import Optional = api.Optional;
  export import Pem = api.Pem;
  export import PerMessageDeflate = api.PerMessageDeflate;
  export import PerMessageDeflateOptions = api.PerMessageDeflateOptions;
  export import PublishData = api.PublishData;
  export import PublishOptions = api.PublishOptions;
  export import RateLimitOptions = api.RateLimitOptions;
  export import RawData = api.RawData;
  export import ReadyState = api.ReadyState;
  export import ReceiveOptions = api.ReceiveOptions;
  export import Receiver = api.Receiver;
  export import ReceiverOptions = api.ReceiverOptions;
  export import ReconnectEvents = api.ReconnectEvents;
  export import ReconnectingWebSocket = api.ReconnectingWebSocket;
  export import ReconnectOptions = api.ReconnectOptions;
  export import ReconnectTarget = api.ReconnectTarget;
  export import relay = api.relay;
  export import RelayOptions = api.RelayOptions;
  export import Reply = api.Reply;
  export import ReplyBody = api.ReplyBody;
  export import RetryInfo = api.RetryInfo;
  export import SendData = api.SendData;
  export import Sender = api.Sender;
  export import SendOptions = api.SendOptions;
  export import SendStreamOptions = api.SendStreamOptions;
  export import Seq = api.Seq;
  export import Server = api.Server;
  export import ServerEvents = api.ServerEvents;
  export import ServerOptions = api.ServerOptions;
  export import ServerStats = api.ServerStats;
  export import ShutdownOptions = api.ShutdownOptions;
  export import Snapshot = api.Snapshot;
  export import SnapshotFunction = api.SnapshotFunction;
  export import SocketPath = api.SocketPath;
  export import Stats = api.Stats;
  export import StreamSource = api.StreamSource;
  export import subprotocol = api.subprotocol;
  export import SubscribeOptions = api.SubscribeOptions;
  export import SubscribeResult = api.SubscribeResult;
  export import Thrown = api.Thrown;
  export import TlsKey = api.TlsKey;
  export import TlsOptions = api.TlsOptions;
  export import Traffic = api.Traffic;
  export import UrlSource = api.UrlSource;
  export import Verdict = api.Verdict;
  export import VerifyClientCallbackAsync = api.VerifyClientCallbackAsync;
  export import VerifyClientCallbackSync = api.VerifyClientCallbackSync;
  export import WebSocket = api.WebSocket;
  export import WebSocketError = api.WebSocketError;
  export import WebSocketEventMap = api.WebSocketEventMap;
  export import WebSocketEvents = api.WebSocketEvents;
  export import WebSocketServer = api.WebSocketServer;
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
