import type { ZlibOptions } from 'node:zlib';
import { booleanOption, type Feature, featureOption, option } from '../core/options.js';
import { isMessageData, toBytes, toPayload } from '../core/payload.js';
import type { Compression, Direction } from '../core/session.js';
import { EMPTY } from '../native/engine.js';

/** The settings of the compressor or the inflater. Only `level` and `dictionary` have an effect. */
export interface CodecOptions extends Omit<ZlibOptions, 'dictionary'> {
  /** Bytes that the window starts with. Both ends must be given the same. */
  dictionary?: ZlibOptions['dictionary'] | Buffer[];
}

/** Tunes compression (RFC 7692). */
export interface PerMessageDeflateOptions {
  /** The server compresses each message alone. `true` asks for it, and `false` refuses it. */
  serverNoContextTakeover?: boolean | undefined;
  /** The client compresses each message alone. `true` asks for it, and `false` refuses it. */
  clientNoContextTakeover?: boolean | undefined;
  /**
   * The size of the server's window in bits, from 8 to 15. `false` refuses a peer that asks for a
   * limit.
   */
  serverMaxWindowBits?: number | boolean | undefined;
  /**
   * The size of the client's window in bits, from 8 to 15. `false` refuses a peer that asks for a
   * limit.
   */
  clientMaxWindowBits?: number | boolean | undefined;
  /** The `level` and `dictionary` for what this end sends. */
  zlibDeflateOptions?: CodecOptions | undefined;
  /** The `dictionary` for what this end receives. */
  zlibInflateOptions?: CodecOptions | undefined;
  /**
   * Without context takeover, a message with fewer bytes than this is sent uncompressed. The
   * default is 1,024.
   */
  threshold?: number | undefined;
  /** Sends a message uncompressed if compression does not shrink it. The default is `false`. */
  requireGain?: Feature<boolean>;
  /** Has no effect, because Millrace does not compress in a thread pool. */
  concurrencyLimit?: number | undefined;
}

/** The parameters of RFC 7692, section 7.1, by their names on the wire. */
export type DeflateParameters = {
  /** The server compresses each message alone. */
  server_no_context_takeover?: true;
  /** The client compresses each message alone. */
  client_no_context_takeover?: true;
  /** The size of the server's window in bits. */
  server_max_window_bits?: number;
  /** The size of the client's window in bits. In an offer, `true` says that it accepts a limit. */
  client_max_window_bits?: number | true;
};

/** The value of `perMessageDeflate`: `true` for the defaults, `false` for none, or options. */
export type DeflateSetting = boolean | PerMessageDeflateOptions | undefined;

/** zlib's own default, which `ws` uses. */
const DEFAULT_LEVEL = 6;

/** The options, or nothing if compression is off. Throws for values that cannot work. */
export function readDeflateOptions(setting: DeflateSetting): PerMessageDeflateOptions | undefined {
  if (!setting) return undefined;
  if (typeof setting !== 'object') return {};
  booleanOption('perMessageDeflate.requireGain', setting.requireGain);
  for (const name of ['serverMaxWindowBits', 'clientMaxWindowBits'] as const) {
    const fits = (bits: number | boolean): boolean =>
      typeof bits !== 'number' || (Number.isInteger(bits) && bits >= 8 && bits <= 15);
    option(`perMessageDeflate.${name}`, setting[name], 'a whole number from 8 to 15', fits);
  }
  const name = 'perMessageDeflate.zlibDeflateOptions.level';
  option(
    name,
    setting.zlibDeflateOptions?.level,
    'from -1 to 9',
    (level) => level >= -1 && level <= 9,
  );
  return setting;
}

/** For the functions that `ws` does not have, where a setting of another type is a mistake. */
export function readOwnDeflateOptions(
  setting: Feature<DeflateSetting>,
): PerMessageDeflateOptions | undefined {
  const fits = (value: DeflateSetting): boolean => value === true || typeof value === 'object';
  const expected = 'a boolean or an object';
  return readDeflateOptions(featureOption('perMessageDeflate', setting, expected, fits));
}

/** How one end compresses and inflates under the agreed parameters. */
export function compressionFor(
  isServer: boolean,
  parameters: DeflateParameters,
  options: PerMessageDeflateOptions,
): Compression {
  const direction = (end: 'server' | 'client', codec: CodecOptions | undefined): Direction => {
    const bits = parameters[`${end}_max_window_bits`];
    const dictionary = codec?.dictionary;
    return {
      windowBits: typeof bits === 'number' ? bits : 15,
      contextTakeover: !parameters[`${end}_no_context_takeover`],
      dictionary: isMessageData(dictionary) ? toBytes(toPayload(dictionary)) : EMPTY,
    };
  };
  const level = Number(options.zlibDeflateOptions?.level ?? -1);
  return {
    receiving: direction(isServer ? 'client' : 'server', options.zlibInflateOptions),
    sending: direction(isServer ? 'server' : 'client', options.zlibDeflateOptions),
    level: level < 0 ? DEFAULT_LEVEL : level,
    threshold: Number(options.threshold ?? 1024),
    requireGain: options.requireGain === true,
  };
}
