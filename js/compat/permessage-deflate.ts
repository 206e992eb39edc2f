import { Deflation } from '../core/deflation.js';
import { codedError } from '../core/errors.js';
import { failureError } from '../core/failures.js';
import { type Compression, openSession, releaseWith } from '../core/session.js';
import {
  acceptAnswer,
  answerOffers,
  DEFLATE,
  formatDeflate,
  makeOffer,
} from '../handshake/deflate-negotiation.js';
import {
  compressionFor,
  type DeflateParameters,
  type PerMessageDeflateOptions,
} from '../handshake/deflate-options.js';
import type { ExtensionParameters } from '../handshake/extensions.js';
import { BINARY, COMPRESS, CONTINUATION, FIN, type Session } from '../native/engine.js';
import { Protocol } from '../sans-io/endpoint.js';
import { nextTick } from '../scheduler/clock.js';
import { frame } from './frame.js';

/** The options of a `PerMessageDeflate`: those of `perMessageDeflate`, and which end it serves. */
export interface ExtensionOptions extends PerMessageDeflateOptions {
  /** Whether this is the end of a server. The default is `false`. */
  isServer?: boolean | undefined;
  /** The most bytes that a message may inflate to. */
  maxPayload?: number | undefined;
}

/** The negotiated extensions by name, as `Sender` and `Receiver` take them. */
export type Extensions = {
  /** The compression that was negotiated, if any. */
  [DEFLATE]?: PerMessageDeflate | undefined;
};

/**
 * Negotiates and applies compression for a `Sender` or a `Receiver`. It exists for programs written
 * for `ws`, and new code is better served by `millrace-ws/protocol`.
 */
export class PerMessageDeflate {
  /** The extension's name in `Sec-WebSocket-Extensions`. */
  static readonly extensionName = DEFLATE;

  /** What `accept` agreed on, or `null` before that. */
  params: DeflateParameters | null = null;
  readonly #options: ExtensionOptions;
  #sending: { session: Session; release(): void } | undefined;
  #receiving: Protocol | undefined;
  #isInflating = false;

  /** Makes the extension for one end of one connection. */
  constructor(options: ExtensionOptions = {}) {
    this.#options = options;
  }

  /** @internal */
  get compression(): Compression {
    return compressionFor(Boolean(this.#options.isServer), this.params ?? {}, this.#options);
  }

  /** Returns the parameters that a client offers. */
  offer(): DeflateParameters {
    return makeOffer(this.#options);
  }

  /**
   * Agrees on parameters, given the offers on a server or the answer on a client. It throws if none
   * is acceptable.
   */
  accept(configurations: readonly ExtensionParameters[]): DeflateParameters {
    const params = (this.#options.isServer ? answerOffers : acceptAnswer)(
      configurations,
      this.#options,
    );
    if (params === undefined) {
      throw codedError('WS_ERR_INVALID_EXTENSION', 'None of the extension offers can be accepted');
    }
    this.params = params;
    return params;
  }

  /** Compresses part of a message. `fin` marks the last part. */
  compress(
    data: string | Uint8Array,
    fin: boolean,
    callback: (error: Error | null, data?: Buffer) => void,
  ): void {
    if (this.#sending === undefined) {
      const session = openSession(true, this.compression, {});
      this.#sending = { session, release: releaseWith(this, session, this.compression) };
    }
    // A continuation is always compressed. A first frame might be left plain, and the caller would
    // have no way to tell.
    const flags = CONTINUATION | COMPRESS | (fin ? FIN : 0);
    const { session } = this.#sending;
    try {
      const { parts } = new Deflation(session, data, flags, this.compression).finish();
      nextTick(callback, null, Buffer.concat(parts));
    } catch (thrown) {
      // The peer will never have these bytes, so nothing may refer to them.
      this.#sending.release();
      this.#sending = undefined;
      nextTick(callback, failureError(thrown));
    }
  }

  /** Inflates part of a message. `fin` marks the last part. */
  decompress(
    data: Uint8Array,
    fin: boolean,
    callback: (error: Error | null, data?: Buffer) => void,
  ): void {
    const isServer = Boolean(this.#options.isServer);
    this.#receiving ??= new Protocol({
      role: isServer ? 'server' : 'client',
      extensions: formatDeflate(this.params ?? {}),
      perMessageDeflate: this.#options,
      ...{ frames: true, maxFragments: 0, maxPayload: this.#options.maxPayload },
    });
    const opcode = this.#isInflating ? CONTINUATION : BINARY;
    const parts = frame(data, { opcode, fin, rsv1: !this.#isInflating, mask: isServer });
    const [event] = this.#receiving.receive(Buffer.concat(parts));
    this.#isInflating = !fin;
    if (event?.type === 'frame') return nextTick(callback, null, event.data);
    this.#receiving.dispose();
    this.#receiving = undefined;
    this.#isInflating = false;
    nextTick(callback, (event as { error: Error }).error);
  }

  /** Frees the memory of both directions. */
  cleanup(): void {
    this.#sending?.release();
    this.#receiving?.dispose();
    this.#sending = this.#receiving = undefined;
  }
}
