import type { ClientRequest, ClientRequestArgs, IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
// Only the namespace below uses this, so it compiles to nothing.
import * as api from './api.js';
import { Dial } from './client/dial.js';
import { DEFAULT_DIAL_OPTIONS, type DialOptions } from './client/options.js';
import * as events from './compat/event-target.js';
import { definePrivateMembers } from './compat/private-members.js';
import { Connection, type ConnectionOptions } from './connection/connection.js';
import { PAUSED } from './connection/inbound/inbound.js';
import type { Link, LinkOptions } from './connection/link.js';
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
import { Emitter } from './core/emitter.js';
import { type Callback, codedError, invalidArgument } from './core/errors.js';
import { checkControlPayload } from './core/framing.js';
import { byteLength, type MessageData, type SendData, toSendable } from './core/payload.js';
import { DEFLATE } from './handshake/deflate-negotiation.js';
import { PING, PONG } from './native/engine.js';
import { drained } from './promises/drained.js';
import { messages, streams } from './promises/loops.js';
import type { MessageStream } from './promises/message-stream.js';
import { type Message, type ReceiveOptions, receive } from './promises/receive.js';
import { type SendStreamOptions, type StreamSource, sendStream } from './promises/send-stream.js';
import { checkTopic, type MessageOptions } from './topics/publication.js';
import type { Publisher } from './topics/publisher.js';

export type RawData = Buffer | ArrayBuffer | Buffer[];

export interface ClientOptions extends DialOptions<WebSocket> {}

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

export interface PublishOptions extends MessageOptions {
  /** Who is left out. */
  except?: WebSocket | Iterable<WebSocket> | undefined;
}

export interface WebSocketEvents {
  open: [];
  message: [data: RawData, isBinary: boolean];
  ping: [data: Buffer];
  pong: [data: Buffer];
  close: [code: number, reason: Buffer];
  error: [error: Error];
  upgrade: [response: IncomingMessage];
  redirect: [url: string, request: ClientRequest];
  'unexpected-response': [request: ClientRequest, response: IncomingMessage];
  drain: [];
  dropped: [dropped: Dropped];
}

type DomEvents = events.EventMap<WebSocket>;
type ControlCallback = (error: Error) => void;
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

export class WebSocket extends Emitter<WebSocketEvents> {
  declare static readonly CONNECTING: 0;
  declare static readonly OPEN: 1;
  declare static readonly CLOSING: 2;
  declare static readonly CLOSED: 3;
  declare readonly CONNECTING: 0;
  declare readonly OPEN: 1;
  declare readonly CLOSING: 2;
  declare readonly CLOSED: 3;

  declare onopen: ((event: DomEvents['open']) => void) | null;
  declare onmessage: ((event: DomEvents['message']) => void) | null;
  declare onclose: ((event: DomEvents['close']) => void) | null;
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
  constructor(address: string | URL, options?: Options);
  constructor(address: string | URL, protocols?: string | readonly string[], options?: Options);
  constructor(
    address: string | URL | null,
    second?: string | readonly string[] | Options,
    third?: Options,
  ) {
    super();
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
      onUpgraded: (socket, head, linkOptions) => this.setSocket(socket, head, linkOptions),
    });
    this[kDial].start(address);
  }

  get binaryType(): BinaryType {
    return this[kConnection].delivery.binaryType;
  }

  set binaryType(type: BinaryType) {
    if (BINARY_TYPES.includes(type)) this[kConnection].delivery.binaryType = type;
  }

  /** Bytes that were sent and that the operating system has not taken yet. */
  get bufferedAmount(): number {
    return (this[kConnection].link?.outbound.size ?? 0) + this[kUnsent];
  }

  get extensions(): string {
    return this[kConnection].deflateParameters === undefined ? '' : DEFLATE;
  }

  get isPaused(): boolean {
    return this[kPaused];
  }

  get protocol(): string {
    return this[kConnection].protocol;
  }

  get readyState(): ReadyState {
    return this[kConnection].state;
  }

  /** A server's end has none. */
  get url(): string {
    return this[kUrl] as string;
  }

  /** Opens the connection on a stream that has been upgraded. `head` is what was already read. */
  setSocket(socket: Duplex, head: Uint8Array, options: LinkOptions = {}): void {
    this[kConnection].open(socket, head, options);
  }

  send(data: SendData, callback?: Callback): void;
  send(data: SendData, options: SendOptions, callback?: Callback): void;
  send(data: SendData, options?: SendOptions | Callback, last?: Callback): void {
    const connection = this[kConnection];
    const given = typeof options === 'function' ? options : last;
    const callback = typeof given === 'function' ? given : undefined;
    if (connection.state !== OPEN) return refuse(this, data, callback);

    const payload = toSendable(data);
    const { outbound } = connection.link as Link;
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
    outbound.send(payload, binary, compress, fin, mask, callback);
  }

  ping(data?: unknown, mask?: boolean | ControlCallback, callback?: ControlCallback): void {
    sendControl(this, PING, data, mask, callback);
  }

  pong(data?: unknown, mask?: boolean | ControlCallback, callback?: ControlCallback): void {
    sendControl(this, PONG, data, mask, callback);
  }

  close(code?: number, reason?: string | Uint8Array): void {
    if (this[kConnection].state === CONNECTING) abortOpening(this);
    else this[kConnection].close(code, reason);
  }

  terminate(): void {
    if (this[kConnection].state === CONNECTING) abortOpening(this);
    else this[kConnection].terminate();
  }

  pause(): void {
    const { link, state } = this[kConnection];
    if (link === undefined || state === CLOSED) return;
    this[kPaused] = true;
    link.inbound.hold(PAUSED);
  }

  resume(): void {
    const { link, state } = this[kConnection];
    if (link === undefined || state === CLOSED) return;
    this[kPaused] = false;
    this[kConnection].resume();
  }

  addEventListener<Type extends events.EventType>(
    type: Type,
    listener: events.EventHandler<DomEvents[Type]>,
    options?: events.EventListenerOptions,
  ): void {
    events.addEventListener(this, type, listener, options);
  }

  removeEventListener<Type extends events.EventType>(
    type: Type,
    listener: events.EventHandler<DomEvents[Type]>,
  ): void {
    events.removeEventListener(this, type, listener);
  }

  /** Does nothing once the connection is closing. */
  subscribe(topic: string): void {
    publisherOf(this).hub.subscribe(this[kConnection], checkTopic(topic));
  }

  unsubscribe(topic: string): void {
    publisherOf(this).hub.unsubscribe(this[kConnection], checkTopic(topic));
  }

  isSubscribed(topic: string): boolean {
    return this[kPublisher]?.hub.isSubscribed(this[kConnection], checkTopic(topic)) ?? false;
  }

  getTopics(): string[] {
    return this[kPublisher]?.hub.topicsOf(this[kConnection]) ?? [];
  }

  /** Publishes to every subscriber but this one, and returns how many this process has. */
  publish(topic: string, data: MessageData, options?: PublishOptions): number {
    const except = (exceptions(options) ?? new Set()).add(this[kConnection]);
    return publisherOf(this).publish(checkTopic(topic), data, options ?? {}, except);
  }

  /** Resolves at once below the high-water mark, and else when the queue has emptied. */
  drained(): Promise<void> {
    return drained(this[kConnection]);
  }

  receive(options: ReceiveOptions = {}): Promise<Message> {
    return receive(this[kConnection], options);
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
  sendStream(source: StreamSource, options: SendStreamOptions = {}): Promise<void> {
    return sendStream(this[kConnection], source, options);
  }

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
  export import BackplaneListener = api.BackplaneListener;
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
  export import FinishRequestCallback = api.FinishRequestCallback;
  export import handle = api.handle;
  export import HandleOptions = api.HandleOptions;
  export import Handler = api.Handler;
  export import HandleResult = api.HandleResult;
  export import HeartbeatOptions = api.HeartbeatOptions;
  export import Logger = api.Logger;
  export import LogLevel = api.LogLevel;
  export import LogTopic = api.LogTopic;
  export import Message = api.Message;
  export import MessageEvent = api.MessageEvent;
  export import MessageStream = api.MessageStream;
  export import PerMessageDeflate = api.PerMessageDeflate;
  export import PerMessageDeflateOptions = api.PerMessageDeflateOptions;
  export import PublishOptions = api.PublishOptions;
  export import RateLimitOptions = api.RateLimitOptions;
  export import RawData = api.RawData;
  export import ReceiveOptions = api.ReceiveOptions;
  export import Receiver = api.Receiver;
  export import ReconnectingWebSocket = api.ReconnectingWebSocket;
  export import ReconnectOptions = api.ReconnectOptions;
  export import Reply = api.Reply;
  export import Sender = api.Sender;
  export import SendOptions = api.SendOptions;
  export import SendStreamOptions = api.SendStreamOptions;
  export import Server = api.Server;
  export import ServerOptions = api.ServerOptions;
  export import ServerStats = api.ServerStats;
  export import ShutdownOptions = api.ShutdownOptions;
  export import Stats = api.Stats;
  export import subprotocol = api.subprotocol;
  export import VerifyClientCallbackAsync = api.VerifyClientCallbackAsync;
  export import VerifyClientCallbackSync = api.VerifyClientCallbackSync;
  export import WebSocket = api.WebSocket;
  export import WebSocketEventMap = api.WebSocketEventMap;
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
