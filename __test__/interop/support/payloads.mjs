// Seeded messages, and a short exact description to compare them by.

import { createCipheriv, createHash } from 'node:crypto';

const WORDS = ['bid', 'ask', '{"price":', '184.20', '},', 'größe', '価格', '📈', ' ', '\n'];

const sha256 = (data) => createHash('sha256').update(data).digest();

export function fingerprint(data, isBinary = typeof data !== 'string') {
  const type = isBinary ? 'binary' : 'text';
  return `${type} ${Buffer.byteLength(data)} ${sha256(data).toString('hex')}`;
}

export function seeded(seed) {
  const keystream = createCipheriv('aes-256-ctr', sha256(String(seed)), Buffer.alloc(16));
  const noise = (size) => keystream.update(Buffer.alloc(size));
  const below = (limit) => noise(4).readUInt32LE() % limit;
  const pick = (items) => items[below(items.length)];

  /** Compressible text of exactly `size` bytes, with characters of every UTF-8 length. */
  function text(size) {
    const words = Array.from(noise(Math.ceil(size / 3)), (byte) => WORDS[byte % WORDS.length]);
    const bytes = Buffer.alloc(size, '.');
    // `write` leaves out a character that does not fit whole.
    bytes.write(words.join(''));
    return bytes.toString();
  }

  return { noise, below, pick, text };
}
