import { Writable } from 'node:stream';
import { Delivery } from '../connection/inbound/delivery.js';
import { Inbound } from '../connection/inbound/inbound.js';
import type { OpenOptions } from '../connection/options.js';
import type { BinaryType } from '../core/assembler.js';
import { ignore } from '../core/errors.js';
import { callApplication } from '../core/failures.js';
import { openSession, releaseWith } from '../core/session.js';
import { DEFLATE } from '../handshake/deflate-negotiation.js';
import { rethrowLater } from '../scheduler/rethrow.js';
import type { Extensions } from './permessage-deflate.js';

/** The options of a `Receiver`. */
export interface ReceiverOptions extends Omit<OpenOptions, 'generateMask'> {
  /** The form in which binary messages are given. The default is `'nodebuffer'`. */
  binaryType?: BinaryType | undefined;
  /** The extensions that were negotiated, by name. */
  extensions?: Extensions | undefined;
  /** Whether frames must be masked. The default is `false`. */
  isServer?: boolean | undefined;
}

/**
 * Decodes the bytes that are written to it, and emits `message`, `ping`, `pong`, `conclude` and
 * `error`. It exists for programs written for `ws`, and new code is better served by
 * `millrace-ws/protocol`.
 */
export class Receiver extends Writable {
  readonly #inbound: Inbound;
  readonly #release: () => void;
  #error: Error | undefined;

  /** Makes a decoder for the frames that one peer sends. */
  constructor(options: ReceiverOptions = {}) {
    super();
    const delivery = new Delivery(this);
    delivery.binaryType = options.binaryType ?? delivery.binaryType;
    const compression = options.extensions?.[DEFLATE]?.compression;
    const session = openSession(Boolean(options.isServer), compression, options);
    this.#release = releaseWith(this, session, compression);
    this.#inbound = new Inbound(
      session,
      { inflates: Boolean(compression), oneEventPerTurn: options.allowSynchronousEvents === false },
      {
        isReadyFor: (last) => delivery.isReadyFor(last),
        onPiece: (piece) => delivery.take(piece),
        onPing: (data) => callApplication(() => this.emit('ping', data)),
        onPong: (data) => callApplication(() => this.emit('pong', data)),
        onCloseFrame: (code, reason) =>
          callApplication(() => {
            this.emit('conclude', code, reason);
            this.end();
          }),
        onViolation: ({ error }) => {
          this.#error = error;
        },
        onInputFailed: (error) => {
          this.#error = error;
        },
        onListenerThrew: rethrowLater,
        onInputWanted: ignore,
      },
    );
  }

  override _write(chunk: Buffer, _encoding: string, callback: (error?: Error) => void): void {
    this.#inbound.receive(chunk);
    this.#inbound.whenIdle(() => callback(this.#error));
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    this.#inbound.stop();
    this.#release();
    callback(error);
  }
}
