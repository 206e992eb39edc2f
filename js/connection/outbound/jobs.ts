// What waits in a connection's queue.

import type { Blob } from 'node:buffer';
import { asPlain, Deflation } from '../../core/deflation.js';
import { type Callback, codedError } from '../../core/errors.js';
import { byteLength, detachedError, type Payload } from '../../core/payload.js';
import { COMPRESS, MAX_INLINE, OPCODE } from '../../native/engine.js';
import { nextTick } from '../../scheduler/clock.js';
import type { Writer } from './writer.js';

/** A job that is `'waiting'` wakes its queue when it can go on. */
export type Progress = 'done' | 'more' | 'waiting';

export interface Job {
  /** What it adds to `bufferedAmount`. */
  readonly size: number;
  /** Called with an error if the job is never finished. */
  readonly callback?: Callback | undefined;
  /** Only a job that is one frame has this. */
  readonly opcode?: number;
  /** It may take any time, so pings pass it. */
  readonly isOpenEnded?: boolean;
  /** What it is in the middle of, for the error if the socket closes. */
  readonly activity?: string | undefined;
  /** Does at most about a millisecond of work. */
  step(writer: Writer): Progress;
}

/** One frame of any size. Its payload must not change before it is done. */
export class FrameJob implements Job {
  readonly size: number;
  readonly opcode: number;
  private deflation: Deflation | undefined = undefined;

  constructor(
    private readonly payload: Payload,
    private readonly flags: number,
    readonly callback: Callback | undefined,
  ) {
    this.size = byteLength(payload);
    this.opcode = flags & OPCODE;
  }

  get activity(): string | undefined {
    return this.flags & COMPRESS ? 'data was being compressed' : undefined;
  }

  step(writer: Writer): Progress {
    const { payload, flags, callback } = this;
    // Transferring a buffer empties it.
    if (typeof payload !== 'string' && payload.length < this.size) throw detachedError();
    if (payload.length <= MAX_INLINE) {
      writer.frame(payload, flags, callback);
      return 'done';
    }
    if (flags & COMPRESS && writer.compression !== undefined) {
      this.deflation ??= new Deflation(writer.session, payload, flags, writer.compression);
    }
    const encoded = this.deflation === undefined ? asPlain(payload, flags) : this.deflation.step();
    if (encoded === undefined) return 'more';
    writer.assembledFrame(payload, encoded, callback);
    return 'done';
  }
}

/** A frame whose payload has to be read first. */
export class BlobJob implements Job {
  readonly size: number;
  readonly opcode: number;
  readonly activity = 'the blob was being read';
  isReading = false;
  private frame: FrameJob | undefined = undefined;

  constructor(
    private readonly blob: Blob,
    private readonly flags: number,
    readonly callback: Callback | undefined,
    private readonly onRead: (error?: Error) => void,
  ) {
    this.size = blob.size;
    this.opcode = flags & OPCODE;
  }

  step(writer: Writer): Progress {
    if (this.frame !== undefined) return this.frame.step(writer);
    if (!this.isReading) {
      this.isReading = true;
      const settle = (error?: Error): void => {
        this.isReading = false;
        this.onRead(error);
      };
      this.read().then(
        () => nextTick(settle),
        (error) => nextTick(settle, error || codedError('WS_ERR_SOURCE_FAILED', 'The blob failed')),
      );
    }
    return 'waiting';
  }

  private async read(): Promise<void> {
    const bytes = new Uint8Array(await this.blob.arrayBuffer());
    this.frame = new FrameJob(bytes, this.flags, this.callback);
  }
}

/** Something quick that only has to keep its place. */
export function actionJob(size: number, act: (writer: Writer) => void, callback?: Callback): Job {
  return {
    size,
    callback,
    step(writer): Progress {
      act(writer);
      return 'done';
    },
  };
}
