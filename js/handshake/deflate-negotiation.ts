// Agreeing on permessage-deflate (RFC 7692, section 7.1).

import { codedError } from '../core/errors.js';
import type { DeflateParameters, PerMessageDeflateOptions } from './deflate-options.js';
import { type ExtensionParameters, formatExtensions } from './extensions.js';

export const DEFLATE = 'permessage-deflate';

/** The value of a `Sec-WebSocket-Extensions` header, or nothing for no compression. */
export function formatDeflate(parameters: DeflateParameters | undefined): string {
  return parameters === undefined ? '' : formatExtensions({ [DEFLATE]: parameters });
}

function unacceptable(message: string, Type: ErrorConstructor = Error): Error {
  return codedError('WS_ERR_INVALID_EXTENSION', message, Type);
}

/** Throws unless each parameter is known, comes once and has a value of its kind. */
export function readParameters(raw: ExtensionParameters, isOffer: boolean): DeflateParameters {
  const parameters: Record<string, number | true> = Object.create(null);
  for (const [name, [value, second]] of Object.entries(raw)) {
    if (second !== undefined)
      throw unacceptable(`Parameter "${name}" must have only a single value`);
    const isFlag = /^(client|server)_no_context_takeover$/.test(name);
    if (!isFlag && !/^(client|server)_max_window_bits$/.test(name)) {
      throw unacceptable(`Unknown parameter "${name}"`);
    }
    const fits =
      value === true
        ? isFlag || (isOffer && name === 'client_max_window_bits')
        : !isFlag && /^(8|9|1[0-5])$/.test(value);
    if (!fits) throw unacceptable(`Invalid value for parameter "${name}": ${value}`, TypeError);
    parameters[name] = value === true ? value : Number(value);
  }
  return parameters;
}

export function makeOffer(options: PerMessageDeflateOptions): DeflateParameters {
  const { serverMaxWindowBits: serverBits } = options;
  const clientBits = options.clientMaxWindowBits ?? true;
  return {
    ...(options.serverNoContextTakeover && { server_no_context_takeover: true }),
    ...(options.clientNoContextTakeover && { client_no_context_takeover: true }),
    ...(typeof serverBits === 'number' && { server_max_window_bits: serverBits }),
    ...(clientBits && { client_max_window_bits: clientBits }),
  };
}

/** The answer to the first offer that the options allow, if any. Throws for a malformed offer. */
export function answerOffers(
  offers: readonly ExtensionParameters[],
  options: PerMessageDeflateOptions,
): DeflateParameters | undefined {
  const { serverMaxWindowBits: serverBits, clientMaxWindowBits: clientBits } = options;
  const answer = offers
    .map((raw) => readParameters(raw, true))
    .find((offer) => allows(options, offer));
  if (answer === undefined) return undefined;
  if (options.serverNoContextTakeover) answer.server_no_context_takeover = true;
  if (options.clientNoContextTakeover) answer.client_no_context_takeover = true;
  if (typeof serverBits === 'number') answer.server_max_window_bits = serverBits;
  if (typeof clientBits === 'number') answer.client_max_window_bits = clientBits;
  if (clientBits === false || answer.client_max_window_bits === true) {
    delete answer.client_max_window_bits;
  }
  return answer;
}

function allows(options: PerMessageDeflateOptions, offer: DeflateParameters): boolean {
  const { serverMaxWindowBits: serverBits, clientMaxWindowBits: clientBits } = options;
  const { server_max_window_bits: serverLimit, client_max_window_bits: clientLimit } = offer;
  if (offer.server_no_context_takeover && options.serverNoContextTakeover === false) return false;
  if (serverLimit !== undefined && !isWithin(serverBits, serverLimit)) return false;
  // A server may limit the client's window only if the offer has that parameter.
  if (typeof clientBits !== 'number' || clientLimit === true) return true;
  return clientLimit !== undefined && clientBits <= clientLimit;
}

function isWithin(setting: number | boolean | undefined, limit: number): boolean {
  return typeof setting === 'number' ? setting <= limit : setting !== false;
}

/** What a client goes by after the server's answer. Throws if that does not fit the offer. */
export function acceptAnswer(
  answers: readonly ExtensionParameters[],
  options: PerMessageDeflateOptions,
): DeflateParameters {
  const [answer, second] = answers.map((raw) => readParameters(raw, false));
  if (second !== undefined) throw unacceptable('Multiple extension negotiation responses');
  const { serverMaxWindowBits: serverBits, clientMaxWindowBits: clientBits } = options;
  const clientLimit = answer.client_max_window_bits as number | undefined;

  if (answer.client_no_context_takeover && options.clientNoContextTakeover === false) {
    throw unacceptable('Unexpected parameter "client_no_context_takeover"');
  }
  if (options.serverNoContextTakeover && !answer.server_no_context_takeover) {
    throw unacceptable('Missing parameter "server_no_context_takeover"');
  }
  const offered = typeof clientBits === 'number' ? clientBits : 15;
  if (clientLimit !== undefined && (clientBits === false || clientLimit > offered)) {
    throw unacceptable('Unexpected or invalid parameter "client_max_window_bits"');
  }
  if (typeof serverBits === 'number' && (answer.server_max_window_bits ?? 16) > serverBits) {
    throw unacceptable('Missing or invalid parameter "server_max_window_bits"');
  }
  // What the client promised in its offer holds even if the server did not repeat it.
  if (options.clientNoContextTakeover) answer.client_no_context_takeover = true;
  if (typeof clientBits === 'number') answer.client_max_window_bits ??= clientBits;
  return answer;
}
