// The way that the harness's servers are reached. A file that calls `overTls` and then imports other
// test files runs them on the TLS of the addon.

import { connect } from 'node:net';
import tls from 'node:tls';
import { selfSigned } from './certificate.mjs';

export const route = {
  transports: ['direct', 'stream'],
  /** The `tls` option of every server that `serve` makes. */
  tls: undefined,
  securePorts: new Set(),
};

export function overTls(transports = route.transports) {
  route.transports = transports;
  route.tls = selfSigned();
  // Every client that names no authority trusts this one, however the test makes it.
  const { createSecureContext } = tls;
  const trusting = createSecureContext({ ca: route.tls.cert });
  tls.createSecureContext = (options) =>
    options?.ca || options?.key ? createSecureContext(options) : trusting;
}

/** A socket to a server of the harness, with TLS if that has it. */
export function connectTo(port, host) {
  return route.securePorts.has(port) ? tls.connect(port, host) : connect(port, host);
}
