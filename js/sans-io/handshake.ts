// The opening handshake as values. Reading and writing HTTP is the caller's.

import { invalidArgument } from '../core/errors.js';
import { invalidOption } from '../core/options.js';
import {
  acceptanceLines,
  type HandshakeError,
  readProposal,
  readUpgrade,
} from '../handshake/accept.js';
import { formatDeflate } from '../handshake/deflate-negotiation.js';
import { type DeflateSetting, readDeflateOptions } from '../handshake/deflate-options.js';
import { formatRefusal, type Headers, lowerCaseNames } from '../handshake/http.js';
import { Offer } from '../handshake/offer.js';
import { listSubprotocols } from '../handshake/subprotocols.js';

/** What a handshake settled, in the form that `Protocol` and `wrap` take. */
export interface Negotiated {
  /** Empty if there is none. */
  protocol: string;
  /** Empty if there is no compression. */
  extensions: string;
}

export interface ServerHandshakeOptions {
  /** Default `false`. */
  perMessageDeflate?: DeflateSetting;
  /** Picks one of the subprotocols on offer, or none. By default the first is taken. */
  handleProtocols?: ((offered: Set<string>) => string | false) | undefined;
}

/** `response` is a whole HTTP response. */
export type ServerHandshake =
  | ({ accepted: true; response: string } & Negotiated)
  | { accepted: false; response: string; error: HandshakeError };

export function serverHandshake(
  request: { method?: string | undefined; headers: Headers },
  options: ServerHandshakeOptions = {},
): ServerHandshake {
  if (typeof request?.headers !== 'object')
    throw invalidArgument('A request with headers is required');
  const headers = lowerCaseNames(request.headers);
  const deflateOptions = readDeflateOptions(options.perMessageDeflate);
  let offered: ReturnType<typeof readUpgrade> & ReturnType<typeof readProposal>;
  try {
    offered = { ...readUpgrade(request.method, headers), ...readProposal(headers, deflateOptions) };
  } catch (thrown) {
    const error = thrown as HandshakeError;
    return {
      accepted: false,
      response: formatRefusal(error.status, error.message, error.headers),
      error,
    };
  }
  const { key, protocols, deflate } = offered;
  const [first = ''] = protocols;
  const protocol = (first && (options.handleProtocols?.(new Set(protocols)) ?? first)) || '';
  if (protocol !== '' && !protocols.has(protocol)) {
    throw invalidOption(
      'handleProtocols',
      'a function that returns an offered subprotocol or false',
    );
  }
  const response = `${acceptanceLines(key, protocol, deflate).join('\r\n')}\r\n\r\n`;
  return { accepted: true, response, protocol, extensions: formatDeflate(deflate) };
}

export interface ClientHandshakeOptions {
  protocols?: string | readonly string[] | undefined;
  /** Default `true`. */
  perMessageDeflate?: DeflateSetting;
}

export interface ClientHandshake {
  /** To be sent in a GET request, beside `Host`. */
  headers: Record<string, string>;
  /** Throws `WS_ERR_INVALID_HANDSHAKE` unless the response accepts the request. */
  check(response: { statusCode?: number | undefined; headers: Headers }): Negotiated;
}

export function clientHandshake(options: ClientHandshakeOptions = {}): ClientHandshake {
  const deflateOptions = readDeflateOptions(options.perMessageDeflate ?? true);
  const offer = new Offer(listSubprotocols(options.protocols), deflateOptions);
  return {
    headers: { ...offer.headers },
    check({ statusCode, headers }) {
      const { protocol, deflate } = offer.check(statusCode, lowerCaseNames(headers));
      return { protocol, extensions: formatDeflate(deflate) };
    },
  };
}
