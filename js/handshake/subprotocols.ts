import { codedError } from '../core/errors.js';
import { isToken, Scanner } from './scanner.js';

/** Parses a `Sec-WebSocket-Protocol` request header. */
export function parseSubprotocols(header: string): Set<string> {
  const protocols = new Set<string>();
  const scanner = new Scanner(header);
  do {
    const protocol = scanner.token();
    if (protocols.has(protocol)) {
      const message = `The "${protocol}" subprotocol is duplicated`;
      throw codedError('WS_ERR_INVALID_HEADER', message, SyntaxError);
    }
    protocols.add(protocol);
  } while (scanner.separator(','));
  return protocols;
}

/** Checks the subprotocols that a client wants to ask for. */
export function listSubprotocols(wanted: string | readonly string[] | undefined): string[] {
  const protocols = wanted === undefined ? [] : Array.isArray(wanted) ? [...wanted] : [wanted];
  if (protocols.every(isToken) && new Set(protocols).size === protocols.length) return protocols;
  const message = 'An invalid or duplicated subprotocol was specified';
  throw codedError('WS_ERR_INVALID_SUBPROTOCOL', message, SyntaxError);
}
