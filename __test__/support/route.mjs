// The way that the harness's servers are reached. After `overTls`, it is the TLS of the addon.

import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import tls from 'node:tls';
import { selfSigned } from './certificate.mjs';

export const route = {
  transports: ['direct', 'stream'],
  /** The `tls` option of every server that `serve` makes. */
  tls: undefined,
  securePorts: new Set(),
};

/** Changes Node's clients in this process, so that a test need not know how its server is reached. */
export function overTls(transports = route.transports) {
  route.transports = transports;
  route.tls = selfSigned();

  const { createSecureContext } = tls;
  const trusting = createSecureContext({ ca: route.tls.cert });
  tls.createSecureContext = (options) =>
    options?.ca || options?.key ? createSecureContext(options) : trusting;

  const { connect } = net;
  net.connect = (first, ...rest) =>
    (route.securePorts.has(first?.port ?? first) ? tls.connect : connect)(first, ...rest);

  // Node has no way to reset the connection beneath a TLS socket.
  tls.TLSSocket.prototype.resetAndDestroy = function () {
    const tcp = this._handle?._parent;
    if (tcp) tcp.close = tcp.reset;
    return this.destroy();
  };
  syncBuiltinESMExports();
}
