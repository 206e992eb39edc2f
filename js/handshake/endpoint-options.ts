// Describing a connection whose handshake was made elsewhere.

import { invalidOption } from '../core/options.js';
import { DEFLATE, readParameters } from './deflate-negotiation.js';
import {
  type DeflateParameters,
  type DeflateSetting,
  type PerMessageDeflateOptions,
  readDeflateOptions,
} from './deflate-options.js';
import { parseExtensions } from './extensions.js';

export interface EndpointOptions {
  role: 'client' | 'server';
  /** The `Sec-WebSocket-Extensions` header of the server's answer. Empty means no compression. */
  extensions?: string | undefined;
  /** Tunes compression. Without `extensions` it also turns it on, as both ends must then do. */
  perMessageDeflate?: DeflateSetting;
}

export interface Endpoint {
  isServer: boolean;
  deflate: DeflateParameters | undefined;
  deflateOptions: PerMessageDeflateOptions;
}

export function readEndpoint(options: EndpointOptions): Endpoint {
  const role = options?.role;
  if (role !== 'client' && role !== 'server') throw invalidOption('role', "'client' or 'server'");
  const given = readDeflateOptions(options.perMessageDeflate);
  const { extensions } = options;
  const deflate = extensions === undefined ? given && assumed(given) : agreed(extensions);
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
