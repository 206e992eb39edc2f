import { hex } from './wire.mjs';

/** Whole bytes of deflate blocks that yield nothing. Any number of them, and then 00, is a message. */
export const EMPTY_BLOCKS = {
  stored: hex('00 0000 ffff'),
  fixed: hex('02 08 20 80 00'),
  dynamic: hex('04c0810800000000207feb43001c880000000000f2b73e'),
  final: hex('03 00'),
};

export function repeated(bytes, count) {
  return Buffer.alloc(bytes.length * count, bytes);
}
