// Resuming a TLS session skips every check of the server's certificate. So a session is offered only
// where it came from, and only under the options that checked it.

import type { ClientRequest, RequestOptions } from 'node:http';
import type { TLSSocket } from 'node:tls';

/** The key of a client's `Sessions` among the options of its connections. */
export const kSessions = Symbol('millrace.sessions');

const DECIDING = `host port socketPath servername createConnection lookup secureContext ca
  cert key pfx passphrase crl rejectUnauthorized checkServerIdentity allowPartialTrustChain ciphers
  ecdhCurve sigalgs minVersion maxVersion minDHSize secureOptions secureProtocol sessionIdContext
  ALPNProtocols pskCallback clientCertEngine privateKeyEngine privateKeyIdentifier`.split(/\s+/);

/** Bytes and lists count by what they hold now, and functions and other objects by identity. */
function flatten(value: unknown): unknown[] {
  if (ArrayBuffer.isView(value)) {
    return [Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('latin1')];
  }
  if (!value || !(Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype)) {
    return [value];
  }
  const entries = Object.entries(value);
  return [entries.length, ...entries.flatMap(([key, item]) => [key, ...flatten(item)])];
}

function termsOf(options: RequestOptions): unknown[] {
  // An agent takes the server's name from this header.
  const host = Object.entries(options.headers ?? {}).filter(([name]) => /^host$/i.test(name));
  const values = DECIDING.map((name) => options[name as keyof RequestOptions]);
  return [options.agent, ...flatten([process.env.NODE_TLS_REJECT_UNAUTHORIZED, host, values])];
}

/** A redirect or a list of mirrors leads to a few hosts in turn. */
const MAX_HOSTS = 8;

/** The last TLS session with each host. */
export class Sessions {
  private readonly last = new Map<string, { terms: unknown[]; session: Buffer }>();

  /** Has `make` make a request, with a session if one fits, and keeps the session that it gets. */
  request(
    options: RequestOptions,
    make: (options: RequestOptions) => ClientRequest,
  ): ClientRequest {
    const place = `${options.host}:${options.port}`;
    const terms = termsOf(options);
    const known = this.last.get(place);
    const fits =
      known?.terms.length === terms.length && terms.every((it, at) => it === known.terms[at]);
    const request = make(
      fits ? ({ ...options, session: known.session } as RequestOptions) : options,
    );
    const keep = (session: Buffer): void => {
      this.last.delete(place);
      this.last.set(place, { terms, session });
      for (const oldest of this.last.keys())
        if (this.last.size > MAX_HOSTS) this.last.delete(oldest);
    };
    return request.once('socket', (socket) => {
      // Node emits a session only once the server has passed the checks.
      socket.on('session', keep);
      // A server that chokes on the session must not be offered it for ever.
      socket.once('connect', () => this.last.delete(place));
      socket.once('secureConnect', () => {
        if (fits && (socket as TLSSocket).isSessionReused()) keep(known.session);
      });
    });
  }
}
