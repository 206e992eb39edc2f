import type { EncodedFrames } from '../connection/outbound/outbound.js';
import { type Payload, toBytes } from '../core/payload.js';
import { CLOSE, FIN, OPCODE, RSV1 } from '../native/engine.js';

const MASKED = 0x80;
const LENGTH_16 = 126;
const LENGTH_64 = 127;

/**
 * Follows the frames that an application encoded itself, however they are split between buffers and
 * calls. Publishes must wait for the end of their messages, and know when they were compressed.
 */
export class FrameScanner {
  /** What has come of the next header. */
  private header: number[] = [];
  /** The payload bytes that the current frame still lacks. */
  private remaining = 0;
  private inMessage = false;

  /** `inMessage` is whether the connection is inside a message, which `send` may have begun. */
  scan(parts: readonly Payload[], inMessage: boolean): EncodedFrames {
    if (this.isBetweenFrames) this.inMessage = inMessage;
    let isCompressed = false;
    for (const bytes of parts.map(toBytes)) {
      for (let at = 0; at < bytes.length; ) {
        if (this.remaining === 0) {
          if (this.header.length === 0 && bytes[at] & RSV1) isCompressed = true;
          this.addToHeader(bytes[at++]);
        } else {
          const skipped = Math.min(this.remaining, bytes.length - at);
          this.remaining -= skipped;
          at += skipped;
        }
      }
    }
    return { parts, isCompressed, fin: this.isBetweenFrames && !this.inMessage };
  }

  private get isBetweenFrames(): boolean {
    return this.remaining === 0 && this.header.length === 0;
  }

  /** RFC 6455, section 5.2. */
  private addToHeader(byte: number): void {
    const { header } = this;
    if (header.push(byte) < 2) return;
    const [head, second] = header;
    const short = second & ~MASKED;
    const lengthEnd = short === LENGTH_64 ? 10 : short === LENGTH_16 ? 4 : 2;
    if (header.length < lengthEnd + (second & MASKED ? 4 : 0)) return;
    const long = header.slice(2, lengthEnd).reduce((sum, digit) => sum * 256 + digit, 0);
    this.remaining = short < LENGTH_16 ? short : long;
    if ((head & OPCODE) < CLOSE) this.inMessage = (head & FIN) === 0;
    this.header = [];
  }
}
