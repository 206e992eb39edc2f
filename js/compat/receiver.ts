import { Writable } from 'node:stream';
import { Delivery } from '../connection/inbound/delivery.js';
import { Inbound } from '../connection/inbound/inbound.js';
import type { LinkOptions } from '../connection/link.js';
import type { BinaryType } from '../core/assembler.js';
import { ignore } from '../core/errors.js';
import { openSession, releaseWith } from '../core/session.js';
import { DEFLATE } from '../handshake/deflate-negotiation.js';
import type { Extensions } from './permessage-deflate.js';

interface ReceiverOptions extends Omit<LinkOptions, 'generateMask'> {
  binaryType?: BinaryType | undefined;
  extensions?: Extensions | undefined;
  isServer?: boolean | undefined;
}

/**
 * The `Receiver` of `ws`: bytes are written to it, and it emits `message`, `ping`, `pong`,
 * `conclude` and `error`. Connections do not use it.
 */
export class Receiver extends Writable {
  readonly #inbound: Inbound;
  readonly #release: () => void;
  #error: Error | undefined;

  constructor(options: ReceiverOptions = {}) {
    super();
    const delivery = new Delivery(this);
    delivery.binaryType = options.binaryType ?? delivery.binaryType;
    const compression = options.extensions?.[DEFLATE]?.compression;
    const session = openSession(Boolean(options.isServer), compression, options);
    this.#release = releaseWith(this, session);
    this.#inbound = new Inbound(
      session,
      {
        onData: (kind, source, start, end) => delivery.piece(kind, source, start, end),
        onPing: (data) => this.emit('ping', data),
        onPong: (data) => this.emit('pong', data),
        onClose: (code, reason) => {
          this.emit('conclude', code, reason);
          this.end();
        },
        onViolation: ({ error }) => {
          this.#error = error;
        },
        onFlow: ignore,
      },
      options.allowSynchronousEvents === false,
    );
  }

  override _write(chunk: Buffer, _encoding: string, callback: (error?: Error) => void): void {
    this.#inbound.receive(chunk);
    this.#inbound.drain(0, () => callback(this.#error));
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    this.#inbound.stop();
    this.#release();
    callback(error);
  }
}
