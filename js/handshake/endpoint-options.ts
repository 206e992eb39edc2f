// Describing a connection whose handshake was made elsewhere.

import { type Feature, invalidOption, isOff } from '../core/options.js';
import { DEFLATE, readParameters } from './deflate-negotiation.js';
import {
  type DeflateParameters,
  type DeflateSetting,
  type PerMessageDeflateOptions,
  readOwnDeflateOptions,
} from './deflate-options.js';
import { parseExtensions } from './extensions.js';

/** What the opening handshake settled. */
export interface EndpointOptions {
  /** Which end this is. A client masks its frames. */
  role: 'client' | 'server';
  /** The `Sec-WebSocket-Extensions` header of the server's answer. Empty means no compression. */
  extensions?: Feature<string>;
  /**
   * Tunes compression. If `extensions` is not given, this also turns compression on, and the other
   * end must then be given it too.
   */
  perMessageDeflate?: Feature<DeflateSetting>;
}

export interface Endpoint {
  isServer: boolean;
  deflate: DeflateParameters | undefined;
  deflateOptions: PerMessageDeflateOptions;
}

export function readEndpoint(options: EndpointOptions): Endpoint {
  const role = options?.role;
  if (role !== 'client' && role !== 'server') throw invalidOption('role', "'client' or 'server'");
  const given = readOwnDeflateOptions(options.perMessageDeflate);
  const extensions = isOff(options.extensions) ? '' : (options.extensions as string | null);
  const deflate =
    extensions === undefined || extensions === null ? given && assumed(given) : agreed(extensions);
  return { isServer: role === 'server', deflate, deflateOptions: given ?? {} };
}

function assumed(options: PerMessageDeflateOptions): DeflateParameters {
  const bits = (setting: number | boolean | undefined): number =>
    typeof setting === 'number' ? setting : 15;
  return {
    server_max_window_bits: bits(options.serverMaxWindowBits),
    client_max_window_bits: bits(options.clientMaxWindowBits),
    ...(options.serverNoContextTakeover && { server_no_context_takeover: true }),
    ...(options.clientNoContextTakeover && { client_no_context_takeover: true }),
  };
}

function agreed(header: string): DeflateParameters | undefined {
  if (header === '') return undefined;
  const invalid = invalidOption('extensions', `empty, or one valid ${DEFLATE} answer`);
  try {
    const { [DEFLATE]: answers, ...others } = parseExtensions(header);
    if (answers?.length === 1 && Object.keys(others).length === 0)
      return readParameters(answers[0], false);
  } catch (cause) {
    invalid.cause = cause;
  }
  throw invalid;
}
