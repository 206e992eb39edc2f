// Private members of a `ws` socket that other packages rely on, as views of the connection.

import type { Dial } from '../client/dial.js';
import type { Connection } from '../connection/connection.js';
import type { CloseFrames } from '../connection/ending.js';
import { notOpenError, OPEN } from '../connection/states.js';
import type { Callback } from '../core/errors.js';
import type { Payload } from '../core/payload.js';
import { DEFLATE } from '../handshake/deflate-negotiation.js';
import { FrameScanner } from './frame-scanner.js';

const senders = new WeakMap<Connection, object>();

/** engine.io encodes a broadcast once with `Sender.frame`, and writes it to each socket with this. */
function senderOf(connection: Connection): object | null {
  if (!connection.hasOpened) return null;
  const known = senders.get(connection);
  if (known !== undefined) return known;
  const scanner = new FrameScanner();
  const sender = {
    _socket: connection.transport.exposedSocket,
    sendFrame(parts: readonly Payload[], callback?: Callback): void {
      const { outbound, state } = connection;
      if (state === OPEN) outbound.sendEncoded(scanner.scan(parts, outbound.inMessage), callback);
      else if (callback) process.nextTick(callback, notOpenError(state));
    },
  };
  senders.set(connection, sender);
  return sender;
}

interface Parts {
  connection: Connection;
  dial: Dial | undefined;
  url: string | undefined;
}

const VIEWS: Record<string, (parts: Parts) => unknown> = {
  _socket: ({ connection }) => (connection.hasOpened ? connection.transport.exposedSocket : null),
  _sender: ({ connection }) => senderOf(connection),
  _extensions: ({ connection: { deflateParameters: params } }) =>
    params ? { [DEFLATE]: { params } } : {},
  _readyState: ({ connection }) => connection.state,
  _req: ({ dial }) => dial?.request ?? null,
  _redirects: ({ dial }) => dial?.redirects,
  _url: ({ url }) => url,
};

/**
 * These members can be assigned to. The ready state cannot, because a connection must pass through
 * each of its stages.
 */
const FIELDS: Record<string, 'isServer' | 'protocol'> = {
  _isServer: 'isServer',
  _protocol: 'protocol',
};
const CLOSE_FIELDS: Record<string, keyof CloseFrames> = {
  _closeCode: 'code',
  _closeMessage: 'reason',
  _closeFrameSent: 'isSent',
  _closeFrameReceived: 'isReceived',
};

/** A test double may put its own value in a view's place. */
function shadow(ws: object, name: string, value: unknown): void {
  Object.defineProperty(ws, name, { value, configurable: true, writable: true });
}

export function definePrivateMembers<Socket extends object>(
  prototype: Socket,
  partsOf: (ws: Socket) => Parts,
): void {
  const define = (
    name: string,
    get: (parts: Parts) => unknown,
    set: (this: Socket, value: unknown) => void,
  ): void => {
    Object.defineProperty(prototype, name, {
      configurable: true,
      get(this: Socket): unknown {
        // The prototype has no connection, and neither has a stub that was made from it.
        const parts = partsOf(this);
        return parts.connection === undefined ? undefined : get(parts);
      },
      set,
    });
  };
  for (const [name, view] of Object.entries(VIEWS)) {
    define(name, view, function (value) {
      shadow(this, name, value);
    });
  }
  const defineField = (
    name: string,
    get: (connection: Connection) => unknown,
    set: (connection: Connection, value: unknown) => void,
  ): void =>
    define(
      name,
      ({ connection }) => get(connection),
      function (value) {
        const { connection } = partsOf(this);
        if (connection === undefined) shadow(this, name, value);
        else set(connection, value);
      },
    );
  for (const [name, field] of Object.entries(FIELDS)) {
    defineField(
      name,
      (connection) => connection[field],
      (connection, value) => Object.assign(connection, { [field]: value }),
    );
  }
  for (const [name, field] of Object.entries(CLOSE_FIELDS)) {
    defineField(
      name,
      ({ closeFrames }) => closeFrames[field] ?? (field === 'reason' ? Buffer.alloc(0) : undefined),
      (connection, value) => {
        connection.closeFrames = { ...connection.closeFrames, [field]: value };
      },
    );
  }
}
