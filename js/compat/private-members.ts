// Private members of a `ws` socket that other packages rely on, as views of the connection.

import type { Dial } from '../client/dial.js';
import type { Connection } from '../connection/connection.js';
import type { Link } from '../connection/link.js';
import { notOpenError, OPEN } from '../connection/states.js';
import type { Callback } from '../core/errors.js';
import type { Payload } from '../core/payload.js';
import { DEFLATE } from '../handshake/deflate-negotiation.js';

const senders = new WeakMap<Link, object>();

/** engine.io encodes a broadcast once with `Sender.frame`, and writes it to each socket with this. */
function senderOf(connection: Connection): object | null {
  const { link } = connection;
  if (link === undefined) return null;
  const sender = senders.get(link) ?? {
    _socket: link.socket,
    sendFrame(parts: readonly Payload[], callback?: Callback): void {
      if (connection.state === OPEN) link.outbound.sendEncoded(parts, callback);
      else if (callback) process.nextTick(callback, notOpenError(connection.state));
    },
  };
  senders.set(link, sender);
  return sender;
}

interface Parts {
  connection: Connection;
  dial: Dial | undefined;
  url: string | undefined;
}

const VIEWS: Record<string, (parts: Parts) => unknown> = {
  _socket: ({ connection }) => connection.link?.socket ?? null,
  _sender: ({ connection }) => senderOf(connection),
  _extensions: ({ connection: { deflateParameters: params } }) =>
    params ? { [DEFLATE]: { params } } : {},
  _readyState: ({ connection }) => connection.state,
  _req: ({ dial }) => dial?.request ?? null,
  _redirects: ({ dial }) => dial?.redirects,
  _url: ({ url }) => url,
};

/** These can be set. The ready state cannot: a connection must pass through each of its stages. */
const FIELDS: Record<string, keyof Connection> = {
  _isServer: 'isServer',
  _protocol: 'protocol',
  _closeCode: 'closeCode',
  _closeMessage: 'closeReason',
  _closeFrameSent: 'closeSent',
  _closeFrameReceived: 'closeReceived',
};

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
        return this === prototype ? undefined : get(partsOf(this));
      },
      set,
    });
  };
  for (const [name, view] of Object.entries(VIEWS)) {
    // A test double may put its own in the view's place.
    define(name, view, function (value) {
      Object.defineProperty(this, name, { value, configurable: true, writable: true });
    });
  }
  for (const [name, field] of Object.entries(FIELDS)) {
    define(
      name,
      ({ connection }) => connection[field],
      function (value) {
        Object.assign(partsOf(this).connection, { [field]: value });
      },
    );
  }
}
