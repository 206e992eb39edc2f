import { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import type { BackplaneError, BackplaneState } from '../backplanes/link.js';
import type { Emitter, Listener } from '../core/emitter.js';
import type { WebSocketError } from '../core/errors.js';
import type { Gap } from '../feeds/options.js';
import type { HandshakeError } from '../handshake/accept.js';

/** The events of a `WebSocketServer`, with their arguments. */
export interface ServerEvents<Socket, Request, Context> {
  /** A client has connected, and its socket is open. `context` is what `authorize` returned. */
  connection: [websocket: Socket, request: Request, context: Context];
  /** A 101 response is about to be written. A listener may change its lines. */
  headers: [headers: string[], request: Request];
  /**
   * A request was not a valid upgrade. If there is a listener, it must answer the request and close
   * the socket.
   */
  wsClientError: [error: HandshakeError, socket: Duplex, request: Request];
  /** The backplane has connected to its broker, or has lost it. */
  backplane: [state: BackplaneState, error?: WebSocketError];
  /** The backplane's broker refuses one topic. The other topics go on working. */
  backplaneError: [error: BackplaneError];
  /** This process has missed, or may have missed, publishes of the topic that had a `seq`. */
  gap: [topic: string, gap: Gap];
  /**
   * The number of the topic's subscribers in this process has changed. A subscriber that closes
   * changes it too.
   */
  subscription: [topic: string, count: number, previous: number];
  /** A retained message was discarded, because retained messages alone fill `history.bytes`. */
  evicted: [topic: string, key: string | undefined];
  /** The HTTP server has started to listen. */
  listening: [];
  /** The HTTP server has failed, for example because its port is taken. */
  error: [error: WebSocketError];
  /** The server has closed. */
  close: [];
}

/** The base class of `WebSocketServer`. `Emitter` says why each event has an overload. */
export interface ServerEmitter<Socket, Request, Context>
  extends Emitter<ServerEvents<Socket, Request, Context>> {
  /** A client has connected, and its socket is open. `context` is what `authorize` returned. */
  on<Name extends 'connection'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /** A 101 response is about to be written. A listener may change its lines. */
  on<Name extends 'headers'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /**
   * A request was not a valid upgrade. If there is a listener, it must answer the request and close
   * the socket.
   */
  on<Name extends 'wsClientError'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /** The backplane has connected to its broker, or has lost it. */
  on<Name extends 'backplane'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /** The backplane's broker refuses one topic. The other topics go on working. */
  on<Name extends 'backplaneError'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /** This process has missed, or may have missed, publishes of the topic that had a `seq`. */
  on<Name extends 'gap'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /**
   * The number of the topic's subscribers in this process has changed. A subscriber that closes
   * changes it too.
   */
  on<Name extends 'subscription'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /** A retained message was discarded, because retained messages alone fill `history.bytes`. */
  on<Name extends 'evicted'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /** The HTTP server has started to listen. */
  on<Name extends 'listening'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /** The HTTP server has failed, for example because its port is taken. */
  on<Name extends 'error'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /** The server has closed. */
  on<Name extends 'close'>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /** Calls `listener` each time the event is emitted. */
  on<Name extends keyof ServerEvents<Socket, Request, Context>>(
    event: Name,
    listener: Listener<this, ServerEvents<Socket, Request, Context>[Name]>,
  ): this;
  /** Calls `listener` each time the event is emitted. */
  on(event: string | symbol, listener: Listener<this>): this;
}

export const ServerEmitter = EventEmitter as unknown as new <
  Socket,
  Request,
  Context,
>() => ServerEmitter<Socket, Request, Context>;
