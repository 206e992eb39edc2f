// Frames made and read without the library.

import { constants, deflateRawSync } from 'node:zlib';

export const [CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG] = [0, 1, 2, 8, 9, 10];
export const [FIN, RSV1] = [0x80, 0x40];

export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

const KEY = hex('37fa213d');
const xor = (bytes, key) => Buffer.from(bytes.map((byte, at) => byte ^ key[at % 4]));

/** `declared` lets the header claim another length than the payload has. */
export function encodeFrame(head, data = '', isMasked = false, declared = undefined) {
  const payload = Buffer.from(data);
  const length = declared ?? payload.length;
  const extended = Buffer.alloc(length < 126 ? 0 : length < 65536 ? 2 : 8);
  if (extended.length === 2) extended.writeUInt16BE(length);
  if (extended.length === 8) extended.writeBigUInt64BE(BigInt(length));
  const short = { 0: Number(length), 2: 126, 8: 127 }[extended.length];
  const start = Buffer.from([head, short | (isMasked ? 0x80 : 0)]);
  return Buffer.concat([start, extended, ...(isMasked ? [KEY, xor(payload, KEY)] : [payload])]);
}

/** The first frame of `bytes` and its `size`, or nothing if it is not whole. */
export function decodeFrame(bytes) {
  const [head, second] = bytes;
  const [isMasked, short] = [second >= 0x80, second & 0x7f];
  const keyAt = short === 127 ? 10 : short === 126 ? 4 : 2;
  const start = keyAt + (isMasked ? 4 : 0);
  if (bytes.length < start) return undefined;
  const length =
    short === 127 ? bytes.readUIntBE(4, 6) : short === 126 ? bytes.readUInt16BE(2) : short;
  if (bytes.length < start + length) return undefined;
  const key = isMasked ? bytes.subarray(keyAt, start) : undefined;
  const payload = bytes.subarray(start, start + length);
  return {
    head,
    opcode: head & 0x0f,
    key,
    payload: key ? xor(payload, key) : payload,
    size: start + length,
  };
}

export function decodeFrames(bytes) {
  const frames = [];
  for (let frame = decodeFrame(bytes); frame; frame = decodeFrame(bytes)) {
    frames.push(frame);
    bytes = bytes.subarray(frame.size);
  }
  return frames;
}

export function closePayload(code, reason = '') {
  return Buffer.concat([Buffer.from([code >> 8, code]), Buffer.from(reason)]);
}

/** A message's payload as Node's zlib compresses it. `dictionary` is the window so far. */
export function deflate(data, options = {}) {
  return deflateRawSync(data, { finishFlush: constants.Z_SYNC_FLUSH, ...options }).subarray(0, -4);
}
