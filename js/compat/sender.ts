import type { Blob } from 'node:buffer';
import type { Writable } from 'node:stream';
import { Fifo } from '../collections/fifo.js';
import { type Callback, ignore } from '../core/errors.js';
import { failureError } from '../core/failures.js';
import {
  checkControlPayload,
  closePayload,
  compresses,
  Framing,
  type SendOptions,
} from '../core/framing.js';
import { isPayload, type Payload, type SendData, toSendable } from '../core/payload.js';
import { DEFLATE } from '../handshake/deflate-negotiation.js';
import { CLOSE, COMPRESS, CONTINUATION, FIN, OPCODE, PING, PONG } from '../native/engine.js';
import { nextTick } from '../scheduler/clock.js';
import { type FrameOptions, frame } from './frame.js';
import type { Extensions, PerMessageDeflate } from './permessage-deflate.js';

interface Waiting {
  data: Payload | Blob;
  flags: number;
  mask: boolean | undefined;
  callback: Callback | undefined;
}

/**
 * Writes frames straight to any writable stream. It exists for programs written for `ws`, and new
 * code is better served by `millrace-ws/protocol`.
 */
export class Sender {
  /** Is called if a `Blob` could not be read, or a frame could not be made. No frame follows. */
  onerror: (error: Error) => void = ignore;
  readonly #socket: Pick<Writable, 'write' | 'cork' | 'uncork'>;
  readonly #deflate: PerMessageDeflate | undefined;
  readonly #generateMask: FrameOptions['generateMask'];
  readonly #framing = new Framing();
  readonly #waiting = new Fifo<Waiting>();
  #failure: Error | undefined;

  /** Makes an encoder that writes its frames to `socket`. */
  constructor(
    socket: Pick<Writable, 'write' | 'cork' | 'uncork'>,
    extensions?: Extensions,
    generateMask?: FrameOptions['generateMask'],
  ) {
    this.#socket = socket;
    this.#deflate = extensions?.[DEFLATE];
    this.#generateMask = generateMask;
  }

  /** Encodes one frame, as buffers to be written in order. */
  static frame(data: string | Uint8Array, options: FrameOptions): Buffer[] {
    return frame(data, options);
  }

  /** Writes a message, or with `fin: false` a fragment of one. */
  send(data: SendData, options: SendOptions, callback?: Callback): void {
    const payload = toSendable(data);
    const compress = Boolean(options.compress) && compresses(this.#deflate?.compression, payload);
    const flags = this.#framing.next(Boolean(options.binary), compress, Boolean(options.fin));
    this.#enqueue({ data: payload, flags, mask: options.mask, callback });
  }

  /** Writes a ping of at most 125 bytes. */
  ping(data: SendData, mask?: boolean, callback?: Callback): void {
    this.#control(PING, toSendable(data), mask, callback);
  }

  /** Writes a pong of at most 125 bytes. */
  pong(data: SendData, mask?: boolean, callback?: Callback): void {
    this.#control(PONG, toSendable(data), mask, callback);
  }

  /** Writes a close frame. It does not end the writable. */
  close(code?: number, reason?: string | Uint8Array, mask?: boolean, callback?: Callback): void {
    this.#control(CLOSE, closePayload(code, reason), mask, callback);
  }

  /** Writes the buffers that `Sender.frame` made. */
  sendFrame(parts: readonly (string | Uint8Array)[], callback?: Callback): void {
    const done = callback as (error?: Error | null) => void;
    if (parts.length === 1) return void this.#socket.write(parts[0], done);
    this.#socket.cork();
    for (const [at, part] of parts.entries())
      this.#socket.write(part, at === parts.length - 1 ? done : undefined);
    this.#socket.uncork();
  }

  #control(
    opcode: number,
    data: Payload | Blob,
    mask: boolean | undefined,
    callback?: Callback,
  ): void {
    checkControlPayload(data);
    this.#enqueue({ data, flags: opcode | FIN, mask, callback });
  }

  #enqueue(item: Waiting): void {
    if (this.#failure !== undefined) return nextTick(item.callback ?? ignore, this.#failure);
    this.#waiting.push(item);
    if (this.#waiting.length === 1) this.#proceed();
  }

  /** Writes frames until one has to be read or compressed first. */
  #proceed(): void {
    for (let item = this.#waiting.peek(); item !== undefined; item = this.#waiting.peek()) {
      const { data, flags } = item;
      if (!isPayload(data)) return void this.#read(item, data);
      if (flags & COMPRESS) return this.#compress(item, data);
      this.#write(item, data, false);
    }
  }

  async #read(item: Waiting, blob: Blob): Promise<void> {
    try {
      item.data = new Uint8Array(await blob.arrayBuffer());
      nextTick(() => this.#proceed());
    } catch (thrown) {
      this.#fail((thrown as Error) || failureError(thrown));
    }
  }

  #compress(item: Waiting, payload: Payload): void {
    this.#deflate?.compress(payload, (item.flags & FIN) !== 0, (error, deflated) => {
      if (error !== null) return this.#fail(error);
      this.#write(item, deflated as Buffer, (item.flags & OPCODE) !== CONTINUATION);
      this.#proceed();
    });
  }

  #write({ flags, mask, callback }: Waiting, payload: Payload, rsv1: boolean): void {
    const options = { opcode: flags & OPCODE, fin: (flags & FIN) !== 0, rsv1, mask };
    let parts: Buffer[];
    try {
      parts = frame(payload, { ...options, generateMask: this.#generateMask });
    } catch (thrown) {
      return this.#fail(failureError(thrown));
    }
    try {
      this.sendFrame(parts, callback);
    } finally {
      this.#waiting.shift();
    }
  }

  /** A later frame might continue the lost one, so there is none. */
  #fail(error: Error): void {
    this.#failure = error;
    while (this.#waiting.length > 0) nextTick(this.#waiting.shift()?.callback ?? ignore, error);
    nextTick(() => this.onerror(error));
  }
}
