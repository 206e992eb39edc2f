// The opening handshake as values. Reading and writing HTTP is the caller's.

import { invalidArgument } from '../core/errors.js';
import { type Feature, functionOption, invalidOption, type Optional } from '../core/options.js';
import {
  acceptanceLines,
  type HandshakeError,
  readProposal,
  readUpgrade,
} from '../handshake/accept.js';
import { formatDeflate } from '../handshake/deflate-negotiation.js';
import { type DeflateSetting, readOwnDeflateOptions } from '../handshake/deflate-options.js';
import { formatRefusal, type HttpHeaders, lowerCaseNames } from '../handshake/http.js';
import { Offer } from '../handshake/offer.js';
import { listSubprotocols } from '../handshake/subprotocols.js';

/** What a handshake settled, in the form that `Protocol` and `wrap` take. */
export interface Negotiated {
  /** The subprotocol that was chosen, or an empty string. */
  protocol: string;
  /** The server's `Sec-WebSocket-Extensions` header, which is empty if there is no compression. */
  extensions: string;
}

/** The options of `serverHandshake`. */
export interface ServerHandshakeOptions {
  /** Accepts an offer of compression, and may tune it. The default is `false`. */
  perMessageDeflate?: Feature<DeflateSetting>;
  /** Picks one of the subprotocols on offer, or none. By default the first is taken. */
  handleProtocols?: Feature<(offered: Set<string>) => string | false>;
}

/** The verdict on a request. `response` is the whole HTTP response to write. */
export type ServerHandshake =
  | ({
      /** The request is a valid upgrade. Frames follow the response. */
      accepted: true;
      /** The whole 101 response, for you to write. */
      response: string;
    } & Negotiated)
  | {
      /** The request is not a valid upgrade. Close the socket after the response. */
      accepted: false;
      /** The whole response that refuses the request, for you to write. */
      response: string;
      /** Says what was wrong with the request. */
      error: HandshakeError;
    };

/** Judges an upgrade request, and makes the response to it. */
export function serverHandshake(
  request: {
    /** The method of the request. Only `GET` is accepted. */
    method?: string | undefined;
    /** The headers of the request. */
    headers: HttpHeaders;
  },
  options?: Optional<ServerHandshakeOptions>,
): ServerHandshake {
  if (typeof request?.headers !== 'object')
    throw invalidArgument('A request with headers is required');
  const headers = lowerCaseNames(request.headers);
  const deflateOptions = readOwnDeflateOptions(options?.perMessageDeflate);
  const choose = functionOption('handleProtocols', options?.handleProtocols);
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
  const protocol = (first && (choose?.call(options, new Set(protocols)) ?? first)) || '';
  if (protocol !== '' && !protocols.has(protocol)) {
    throw invalidOption(
      'handleProtocols',
      'a function that returns an offered subprotocol or false',
    );
  }
  const response = `${acceptanceLines(key, protocol, deflate).join('\r\n')}\r\n\r\n`;
  return { accepted: true, response, protocol, extensions: formatDeflate(deflate) };
}

/** The options of `clientHandshake`. */
export interface ClientHandshakeOptions {
  /** The subprotocols to offer, most wanted first. */
  protocols?: Optional<string | readonly string[]>;
  /** Offers compression, and may tune it. The default is `true`. */
  perMessageDeflate?: Feature<DeflateSetting>;
}

/** One upgrade request, and the checks of the responses to it. */
export interface ClientHandshake {
  /** The headers for you to send in a GET request, beside `Host`. */
  headers: Record<string, string>;
  /**
   * Returns whether a response is an interim one, such as `100 Continue`, which you should skip. It
   * throws `WS_ERR_INVALID_HANDSHAKE` after 100 of them.
   */
  isInterim(response: {
    /** The HTTP status of the response. */
    statusCode?: number | undefined;
  }): boolean;
  /**
   * Returns what the server agreed to. It throws `WS_ERR_INVALID_HANDSHAKE` unless the response
   * accepts the request.
   */
  check(response: {
    /** The HTTP status of the response. */
    statusCode?: number | undefined;
    /** The headers of the response. */
    headers: HttpHeaders;
  }): Negotiated;
}

/** Starts a client's opening handshake, with a fresh key. */
export function clientHandshake(options?: Optional<ClientHandshakeOptions>): ClientHandshake {
  const deflateOptions = readOwnDeflateOptions(options?.perMessageDeflate ?? true);
  const offer = new Offer(listSubprotocols(options?.protocols ?? undefined), deflateOptions);
  return {
    headers: { ...offer.headers },
    isInterim: ({ statusCode }) => offer.isInterim(statusCode),
    check({ statusCode, headers }) {
      const { protocol, deflate } = offer.check(statusCode, lowerCaseNames(headers));
      return { protocol, extensions: formatDeflate(deflate) };
    },
  };
}
