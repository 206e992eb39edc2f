// Turning an address and options into an HTTP request.

import http, { type ClientRequest, type OutgoingHttpHeaders, type RequestOptions } from 'node:http';
import https from 'node:https';
import net, { type Socket } from 'node:net';
import tls, { type ConnectionOptions } from 'node:tls';
import { lowerCaseNames } from '../handshake/http.js';
import type { Offer } from '../handshake/offer.js';
import type { Address } from './address.js';
import type { DialOptions } from './options.js';
import { kSessions, type Sessions } from './sessions.js';

/** The requests of one connection: the first, and one for each redirect. */
export class Requests {
  private first: Address | undefined = undefined;
  private headers: OutgoingHttpHeaders;

  constructor(
    private readonly options: DialOptions<never>,
    private readonly timeout: number | undefined,
  ) {
    this.headers = Object.fromEntries(
      Object.entries(options.headers ?? {}).filter(([, value]) => value !== undefined),
    );
  }

  /** With `guardsSecrets`, credentials go only to the first host, and never from TLS to plain. */
  make(address: Address, offer: Offer, guardsSecrets: boolean): ClientRequest {
    const { options, first = address } = this;
    const { isSecure, host, port, socketPath, path } = address;
    const headers: OutgoingHttpHeaders = { ...this.headers, ...offer.headers };
    if (options.origin) {
      headers[options.protocolVersion === 8 ? 'Sec-WebSocket-Origin' : 'Origin'] = options.origin;
    }
    let auth = address.auth ?? options.auth;
    const hasMoved = address.place !== first.place;
    if (guardsSecrets && (hasMoved || (first.isSecure && !isSecure))) {
      auth = undefined;
      delete headers.authorization;
      delete headers.cookie;
      if (hasMoved) delete headers.host;
    }

    if (options.followRedirects) {
      this.first = first;
      this.headers = lowerCaseNames(this.headers);
      // A `Location` has no credentials, so those of the URL carry on as a header.
      if (auth) this.headers.authorization ||= `Basic ${Buffer.from(auth).toString('base64')}`;
    }
    const request = {
      ...options,
      ...{ host, port, socketPath, path, auth, headers, method: 'GET' },
      ...{ hostname: undefined, protocol: undefined, protocols: undefined },
      timeout: this.timeout,
      defaultPort: options.defaultPort || (isSecure ? 443 : 80),
      createConnection: options.createConnection || (isSecure ? connectTls : connectPlain),
    } as RequestOptions;
    if (!isSecure) return http.request(request);
    const { [kSessions]: sessions } = options as { [kSessions]?: Sessions };
    return (
      sessions?.request(request, (resumed) => https.request(resumed)) ?? https.request(request)
    );
  }
}

// A connection of its own keeps the socket out of the global agent's pool and limits. In a request
// `path` is that of the URL, but to these it is that of a socket file.

function connectPlain(options: RequestOptions): Socket {
  return net.connect({ ...options, path: options.socketPath } as net.NetConnectOpts);
}

function connectTls(options: ConnectionOptions): Socket {
  // RFC 6066, section 3, allows no IP address as a server name.
  const servername = options.servername ?? (net.isIP(options.host ?? '') ? '' : options.host);
  return tls.connect({ ...options, path: undefined, servername });
}
