/** A seeded generator, so that a failing case can be run again. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  const below = (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % limit;
  };
  const pick = (items) => items[below(items.length)];
  const bytes = (length) => Buffer.from(Uint8Array.from({ length }, () => below(256)));
  const WORDS = ['{"symbol":"', 'ACME', 'été', '","price":', '€', '"side":"buy"', '𝄞', '},', ' '];
  return {
    below,
    pick,
    bytes,
    chance: (percent) => below(100) < percent,
    /** About `length` code units of text that repeats itself, with characters of every width. */
    text(length) {
      let text = '';
      while (text.length < length) text += below(4) === 0 ? below(1000) : pick(WORDS);
      return text;
    },
    /** Cuts `buffer` into pieces of at most `longest` bytes. */
    split(buffer, longest) {
      const pieces = [];
      for (let at = 0; at < buffer.length; at += pieces.at(-1).length) {
        pieces.push(buffer.subarray(at, at + 1 + below(longest)));
      }
      return pieces;
    },
  };
}
