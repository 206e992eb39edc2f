import type { Encoded } from '../../core/deflation.js';
import type { Callback } from '../../core/errors.js';
import { CONTINUATION, FIN, OPCODE } from '../../native/engine.js';

/** Peers limit how many fragments a message has, and this stays well under the 16,384 of `ws`. */
const MAX_FRAGMENTS = 4096;

/** A long frame, cut into fragments so that probes can go between them. */
export class Fragments {
  /** The bytes that have not been taken. */
  size: number;
  private readonly parts: Uint8Array[];
  private readonly fragmentSize: number;
  private flags: number;

  constructor(
    private readonly frame: Encoded,
    spacing: number,
    /** The callback of the send, which is called once the last fragment has been written. */
    readonly callback: Callback | undefined,
  ) {
    this.parts = frame.parts.toReversed();
    this.flags = frame.flags;
    this.size = wireLength(frame.parts);
    this.fragmentSize = Math.max(spacing, Math.ceil(this.size / MAX_FRAGMENTS));
  }

  take(): Encoded {
    const { flags } = this;
    const parts: Uint8Array[] = [];
    for (let room = Math.min(this.fragmentSize, this.size); room > 0; ) {
      const part = this.parts.pop() as Uint8Array;
      if (part.length > room) this.parts.push(part.subarray(room));
      parts.push(part.subarray(0, room));
      room -= part.length;
    }
    this.size -= wireLength(parts);
    this.flags = (flags & ~OPCODE) | CONTINUATION;
    if (this.size > 0) return { parts, flags: flags & ~FIN, length: 0 };
    return { parts, flags, length: this.frame.length };
  }
}

export function wireLength(parts: readonly Uint8Array[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}
