// The server's side of the opening handshake (RFC 6455, section 4.2).

import { type CodedError, codedError } from '../core/errors.js';
import { answerOffers, DEFLATE, formatDeflate } from './deflate-negotiation.js';
import type { DeflateParameters, PerMessageDeflateOptions } from './deflate-options.js';
import { parseExtensions } from './extensions.js';
import { acceptValue, type HttpHeaders, headerValue } from './http.js';
import { parseSubprotocols } from './subprotocols.js';

/** The error for a request that is not a valid upgrade, with the response that it should get. */
export type HandshakeError = CodedError & {
  /** The response's status. */
  status: number;
  /** The response's extra headers. */
  headers: Record<string, string>;
};

export interface UpgradeRequest {
  key: string;
  origin: string | undefined;
}

export interface Proposal {
  protocols: Set<string>;
  deflate: DeflateParameters | undefined;
}

function invalid(message: string, status = 400, headers = {}): HandshakeError {
  return Object.assign(codedError('WS_ERR_INVALID_HANDSHAKE', message), { status, headers });
}

/** Throws a `HandshakeError`. Header names are in lower case. */
export function readUpgrade(method: string | undefined, headers: HttpHeaders): UpgradeRequest {
  const key = headerValue(headers, 'sec-websocket-key') ?? '';
  const version = headerValue(headers, 'sec-websocket-version');
  if (method !== 'GET') throw invalid('Invalid HTTP method', 405, { Allow: 'GET' });
  if (headerValue(headers, 'upgrade')?.toLowerCase() !== 'websocket') {
    throw invalid('Invalid Upgrade header');
  }
  if (!/^[A-Za-z\d+/]{22}==$/.test(key))
    throw invalid('Missing or invalid Sec-WebSocket-Key header');
  if (version !== '13' && version !== '8') {
    const supported = { 'Sec-WebSocket-Version': '13, 8' };
    throw invalid('Missing or invalid Sec-WebSocket-Version header', 400, supported);
  }
  return { key, origin: headerValue(headers, version === '8' ? 'sec-websocket-origin' : 'origin') };
}

/**
 * Returns the subprotocols on offer, and the answer to any offer of compression. It throws a
 * `HandshakeError` for a bad header.
 */
export function readProposal(
  headers: HttpHeaders,
  deflate: PerMessageDeflateOptions | undefined,
): Proposal {
  const proposal: Proposal = { protocols: new Set(), deflate: undefined };
  const protocols = headerValue(headers, 'sec-websocket-protocol');
  const extensions = headerValue(headers, 'sec-websocket-extensions');
  try {
    if (protocols !== undefined) proposal.protocols = parseSubprotocols(protocols);
  } catch {
    throw invalid('Invalid Sec-WebSocket-Protocol header');
  }
  try {
    if (deflate !== undefined && extensions !== undefined) {
      proposal.deflate = answerOffers(parseExtensions(extensions)[DEFLATE] ?? [], deflate);
    }
  } catch {
    throw invalid('Invalid or unacceptable Sec-WebSocket-Extensions header');
  }
  return proposal;
}

/** The status line and headers that accept an upgrade. */
export function acceptanceLines(
  key: string,
  protocol: string,
  deflate: DeflateParameters | undefined,
): string[] {
  const lines = [
    'HTTP/1.1 101 Switching Protocols',
    'Upgrade: websocket',
    'Connection: Upgrade',
    `Sec-WebSocket-Accept: ${acceptValue(key)}`,
  ];
  if (protocol) lines.push(`Sec-WebSocket-Protocol: ${protocol}`);
  if (deflate) lines.push(`Sec-WebSocket-Extensions: ${formatDeflate(deflate)}`);
  return lines;
}
