import { EventEmitter } from 'node:events';
import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Dropped } from './connection/outbound/outbound.js';
import type { Emitter, Listener } from './core/emitter.js';
import type { WebSocketError } from './core/errors.js';

/** A received message. It is a `Buffer` unless it is binary and `binaryType` has been changed. */
export type RawData = Buffer | ArrayBuffer | Buffer[];

/** The events of a `WebSocket`, with their arguments. */
export interface WebSocketEvents {
  /** The connection has opened, and messages can be sent. */
  open: [];
  /** A whole message has arrived. Text comes as a `Buffer` too, with `isBinary` false. */
  message: [data: RawData, isBinary: boolean];
  /** A ping has arrived. It is answered for you, unless `autoPong` is off. */
  ping: [data: Buffer];
  /** A pong has arrived. */
  pong: [data: Buffer];
  /** The connection has closed. The code is 1006 if the peer sent no close frame. */
  close: [code: number, reason: Buffer];
  /** The connection has failed, and `close` follows. `error.code` names the failure. */
  error: [error: WebSocketError];
  /** A client has received the server's 101 response, and is about to check it. */
  upgrade: [response: IncomingMessage];
  /** A client is about to follow a redirect. A listener may change the headers of the request. */
  redirect: [url: string, request: ClientRequest];
  /**
   * A client has received a response other than 101. With a listener no `error` is emitted, and the
   * listener must read the response or destroy the request.
   */
  'unexpected-response': [request: ClientRequest, response: IncomingMessage];
  /** The send queue has emptied, after it was above `backpressure.highWaterMark`. */
  drain: [];
  /** A message was not sent, because the send queue had reached `backpressure.limit`. */
  dropped: [dropped: Dropped];
}

/** The base class of `WebSocket`. `Emitter` says why each event has an overload. */
export interface SocketEmitter extends Emitter<WebSocketEvents> {
  /** The connection has opened, and messages can be sent. */
  on<Name extends 'open'>(event: Name, listener: Listener<this, WebSocketEvents[Name]>): this;
  /** A whole message has arrived. Text comes as a `Buffer` too, with `isBinary` false. */
  on<Name extends 'message'>(event: Name, listener: Listener<this, WebSocketEvents[Name]>): this;
  /** A ping has arrived. It is answered for you, unless `autoPong` is off. */
  on<Name extends 'ping'>(event: Name, listener: Listener<this, WebSocketEvents[Name]>): this;
  /** A pong has arrived. */
  on<Name extends 'pong'>(event: Name, listener: Listener<this, WebSocketEvents[Name]>): this;
  /** The connection has closed. The code is 1006 if the peer sent no close frame. */
  on<Name extends 'close'>(event: Name, listener: Listener<this, WebSocketEvents[Name]>): this;
  /** The connection has failed, and `close` follows. `error.code` names the failure. */
  on<Name extends 'error'>(event: Name, listener: Listener<this, WebSocketEvents[Name]>): this;
  /** A client has received the server's 101 response, and is about to check it. */
  on<Name extends 'upgrade'>(event: Name, listener: Listener<this, WebSocketEvents[Name]>): this;
  /** A client is about to follow a redirect. A listener may change the headers of the request. */
  on<Name extends 'redirect'>(event: Name, listener: Listener<this, WebSocketEvents[Name]>): this;
  /**
   * A client has received a response other than 101. With a listener no `error` is emitted, and the
   * listener must read the response or destroy the request.
   */
  on<Name extends 'unexpected-response'>(
    event: Name,
    listener: Listener<this, WebSocketEvents[Name]>,
  ): this;
  /** The send queue has emptied, after it was above `backpressure.highWaterMark`. */
  on<Name extends 'drain'>(event: Name, listener: Listener<this, WebSocketEvents[Name]>): this;
  /** A message was not sent, because the send queue had reached `backpressure.limit`. */
  on<Name extends 'dropped'>(event: Name, listener: Listener<this, WebSocketEvents[Name]>): this;
  /** Calls `listener` each time the event is emitted. */
  on<Name extends keyof WebSocketEvents>(
    event: Name,
    listener: Listener<this, WebSocketEvents[Name]>,
  ): this;
  /** Calls `listener` each time the event is emitted. */
  on(event: string | symbol, listener: Listener<this>): this;
}

export const SocketEmitter = EventEmitter as unknown as new () => SocketEmitter;
