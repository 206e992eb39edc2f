import { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Dropped } from '../connection/outbound/outbound.js';
import type { Emitter, Listener } from '../core/emitter.js';
import type { WebSocketError } from '../core/errors.js';
import type { RawData } from '../websocket-events.js';

/** The events of a `ReconnectingWebSocket`, with their arguments. */
export interface ReconnectEvents {
  /** A connection has opened. This is the place to subscribe again. */
  open: [];
  /** A whole message has arrived on the current connection. */
  message: [data: RawData, isBinary: boolean];
  /** A connection has closed. There is one of these for each `open`. */
  close: [code: number, reason: Buffer];
  /**
   * A connection or an attempt has failed. Most errors need no listener. `WS_ERR_MAX_RETRIES` and
   * what `shouldRetry` throws do, unless you read with `receive()` or a loop.
   */
  error: [error: WebSocketError];
  /** The client will try to connect again in `delay` milliseconds. */
  reconnecting: [attempt: number, delay: number];
  /** The client will not connect again. This is its last event. */
  end: [];
  /** The server has sent a ping. */
  ping: [data: Buffer];
  /** The server has sent a pong. */
  pong: [data: Buffer];
  /** The server has answered a request with 101. */
  upgrade: [response: IncomingMessage];
  /**
   * The current connection's send queue has emptied, after it was above
   * `backpressure.highWaterMark`.
   */
  drain: [];
  /** A message was not sent, because the send queue had reached `backpressure.limit`. */
  dropped: [dropped: Dropped];
}

/** The base class of `ReconnectingWebSocket`. `Emitter` says why each event has an overload. */
export interface ReconnectEmitter extends Emitter<ReconnectEvents> {
  /** A connection has opened. This is the place to subscribe again. */
  on<Name extends 'open'>(event: Name, listener: Listener<this, ReconnectEvents[Name]>): this;
  /** A whole message has arrived on the current connection. */
  on<Name extends 'message'>(event: Name, listener: Listener<this, ReconnectEvents[Name]>): this;
  /** A connection has closed. There is one of these for each `open`. */
  on<Name extends 'close'>(event: Name, listener: Listener<this, ReconnectEvents[Name]>): this;
  /**
   * A connection or an attempt has failed. Most errors need no listener. `WS_ERR_MAX_RETRIES` and
   * what `shouldRetry` throws do, unless you read with `receive()` or a loop.
   */
  on<Name extends 'error'>(event: Name, listener: Listener<this, ReconnectEvents[Name]>): this;
  /** The client will try to connect again in `delay` milliseconds. */
  on<Name extends 'reconnecting'>(
    event: Name,
    listener: Listener<this, ReconnectEvents[Name]>,
  ): this;
  /** The client will not connect again. This is its last event. */
  on<Name extends 'end'>(event: Name, listener: Listener<this, ReconnectEvents[Name]>): this;
  /** The server has sent a ping. */
  on<Name extends 'ping'>(event: Name, listener: Listener<this, ReconnectEvents[Name]>): this;
  /** The server has sent a pong. */
  on<Name extends 'pong'>(event: Name, listener: Listener<this, ReconnectEvents[Name]>): this;
  /** The server has answered a request with 101. */
  on<Name extends 'upgrade'>(event: Name, listener: Listener<this, ReconnectEvents[Name]>): this;
  /**
   * The current connection's send queue has emptied, after it was above
   * `backpressure.highWaterMark`.
   */
  on<Name extends 'drain'>(event: Name, listener: Listener<this, ReconnectEvents[Name]>): this;
  /** A message was not sent, because the send queue had reached `backpressure.limit`. */
  on<Name extends 'dropped'>(event: Name, listener: Listener<this, ReconnectEvents[Name]>): this;
  /** Calls `listener` each time the event is emitted. */
  on<Name extends keyof ReconnectEvents>(
    event: Name,
    listener: Listener<this, ReconnectEvents[Name]>,
  ): this;
  /** Calls `listener` each time the event is emitted. */
  on(event: string | symbol, listener: Listener<this>): this;
}

export const ReconnectEmitter = EventEmitter as unknown as new () => ReconnectEmitter;
