// The client's side of the opening handshake (RFC 6455, section 4.1).

import { randomBytes } from 'node:crypto';
import { codedError } from '../core/errors.js';
import { acceptAnswer, DEFLATE, formatDeflate, makeOffer } from './deflate-negotiation.js';
import type { DeflateParameters, PerMessageDeflateOptions } from './deflate-options.js';
import { parseExtensions } from './extensions.js';
import { acceptValue, type HttpHeaders, headerValue } from './http.js';

/** What a handshake settled. */
export interface Agreement {
  /** Empty if there is none. */
  protocol: string;
  deflate: DeflateParameters | undefined;
}

/** Without a limit, a server could keep a client reading them for ever. */
const MAX_INTERIM_RESPONSES = 100;

function invalid(message: string): Error {
  return codedError('WS_ERR_INVALID_HANDSHAKE', message);
}

export class Offer {
  readonly headers: Record<string, string>;
  private readonly key = randomBytes(16).toString('base64');
  private interimResponses = 0;

  constructor(
    private readonly protocols: readonly string[],
    private readonly deflate: PerMessageDeflateOptions | undefined,
    version = 13,
  ) {
    this.headers = {
      'Sec-WebSocket-Version': `${version}`,
      'Sec-WebSocket-Key': this.key,
      Connection: 'Upgrade',
      Upgrade: 'websocket',
    };
    if (deflate !== undefined) {
      this.headers['Sec-WebSocket-Extensions'] = formatDeflate(makeOffer(deflate));
    }
    if (protocols.length > 0) this.headers['Sec-WebSocket-Protocol'] = protocols.join(',');
  }

  /**
   * Whether a response only precedes the answer, and is to be skipped (RFC 9110, section 15.2).
   * Throws once there have been too many.
   */
  isInterim(status = 0): boolean {
    if (!(status >= 100 && status < 200) || status === 101) return false;
    if (++this.interimResponses <= MAX_INTERIM_RESPONSES) return true;
    throw invalid(`Server sent more than ${MAX_INTERIM_RESPONSES} interim responses`);
  }

  /** Throws unless a response, its headers named in lower case, accepts this offer. */
  check(status: number | undefined, headers: HttpHeaders): Agreement {
    if (status !== 101) throw invalid(`Unexpected server response: ${status}`);
    if (headerValue(headers, 'upgrade')?.toLowerCase() !== 'websocket') {
      throw invalid('Invalid Upgrade header');
    }
    if (headerValue(headers, 'sec-websocket-accept') !== acceptValue(this.key)) {
      throw invalid('Invalid Sec-WebSocket-Accept header');
    }
    const protocol = this.checkProtocol(headerValue(headers, 'sec-websocket-protocol'));
    const extensions = headerValue(headers, 'sec-websocket-extensions');
    return {
      protocol,
      deflate: extensions === undefined ? undefined : this.checkDeflate(extensions),
    };
  }

  private checkProtocol(protocol: string | undefined): string {
    if (this.protocols.length === 0) {
      if (protocol === undefined) return '';
      throw invalid('Server sent a subprotocol but none was requested');
    }
    if (protocol === undefined) throw invalid('Server sent no subprotocol');
    if (!this.protocols.includes(protocol)) throw invalid('Server sent an invalid subprotocol');
    return protocol;
  }

  private checkDeflate(header: string): DeflateParameters {
    if (this.deflate === undefined) {
      throw invalid('Server sent a Sec-WebSocket-Extensions header but no extension was requested');
    }
    try {
      const extensions = parseExtensions(header);
      if (Object.keys(extensions).join() === DEFLATE) {
        return acceptAnswer(extensions[DEFLATE], this.deflate);
      }
    } catch (cause) {
      throw Object.assign(invalid('Invalid Sec-WebSocket-Extensions header'), { cause });
    }
    throw invalid('Server indicated an extension that was not requested');
  }
}
