// RFC 1951 read one bit at a time. zlib lets a distance past the window through while its output
// buffer happens to hold the bytes; this does not.

const CODE_LENGTH_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/** Maps each code, under a leading 1 that marks its length, to its symbol. */
function huffman(lengths) {
  const symbols = new Map();
  for (let length = 1, code = 0; length <= 15; length++, code <<= 1) {
    lengths.forEach((own, symbol) => {
      if (own === length) symbols.set((1 << length) | code++, symbol);
    });
  }
  return symbols;
}

const fixedLength = (symbol) => (symbol < 144 ? 8 : symbol < 256 ? 9 : symbol < 280 ? 7 : 8);
const FIXED = [
  huffman(Array.from({ length: 288 }, (_, symbol) => fixedLength(symbol))),
  huffman(Array(30).fill(5)),
];

export class StrictInflater {
  #window = [];
  #input;
  #position;

  constructor(windowBits = 15, contextTakeover = true) {
    this.size = 2 ** windowBits;
    this.contextTakeover = contextTakeover;
  }

  /** Takes a message's payload. Throws on a final block, which Millrace never sends. */
  inflate(payload) {
    this.#input = Buffer.concat([payload, Buffer.from([0, 0, 0xff, 0xff])]);
    this.#position = 0;
    const out = this.#window;
    const start = out.length;
    while (this.#position < this.#input.length * 8) {
      if (this.#bits(1) === 1) throw new Error('A final block');
      const type = this.#bits(2);
      if (type === 3) throw new Error('A reserved block type');
      if (type === 0) this.#stored(out);
      else this.#coded(out, type === 1 ? FIXED : this.#tables());
    }
    this.#window = this.contextTakeover ? out.slice(-this.size) : [];
    return Buffer.from(out.slice(start));
  }

  #bits(count) {
    let value = 0;
    for (let bit = 0; bit < count; bit++, this.#position++) {
      if (this.#position >= this.#input.length * 8) throw new Error('A truncated block');
      value |= ((this.#input[this.#position >> 3] >> (this.#position & 7)) & 1) << bit;
    }
    return value;
  }

  #symbol(table) {
    for (let code = 1; code < 1 << 16; ) {
      code = (code << 1) | this.#bits(1);
      if (table.has(code)) return table.get(code);
    }
    throw new Error('An unknown code');
  }

  #stored(out) {
    this.#position = Math.ceil(this.#position / 8) * 8;
    const length = this.#bits(16);
    if (this.#bits(16) !== (length ^ 0xffff)) throw new Error('A bad stored length');
    for (let index = 0; index < length; index++) out.push(this.#bits(8));
  }

  #tables() {
    const [literals, distances, codes] = [
      this.#bits(5) + 257,
      this.#bits(5) + 1,
      this.#bits(4) + 4,
    ];
    const codeLengths = Array(19).fill(0);
    for (const symbol of CODE_LENGTH_ORDER.slice(0, codes)) codeLengths[symbol] = this.#bits(3);
    const table = huffman(codeLengths);
    const lengths = [];
    while (lengths.length < literals + distances) {
      const symbol = this.#symbol(table);
      if (symbol < 16) lengths.push(symbol);
      else if (symbol === 16) lengths.push(...Array(3 + this.#bits(2)).fill(lengths.at(-1)));
      else lengths.push(...Array(symbol === 17 ? 3 + this.#bits(3) : 11 + this.#bits(7)).fill(0));
    }
    return [huffman(lengths.slice(0, literals)), huffman(lengths.slice(literals))];
  }

  #coded(out, [literals, distances]) {
    const ranged = (code, step) => {
      const extra = Math.max(0, Math.floor(code / step) - 1);
      return (extra === 0 ? code : (step + (code % step)) << extra) + this.#bits(extra);
    };
    for (let symbol = this.#symbol(literals); symbol !== 256; symbol = this.#symbol(literals)) {
      if (symbol < 256) {
        out.push(symbol);
        continue;
      }
      const length = symbol === 285 ? 258 : 3 + ranged(symbol - 257, 4);
      const distance = 1 + ranged(this.#symbol(distances), 2);
      if (distance > this.size || distance > out.length)
        throw new Error(`Distance ${distance} is too far`);
      for (let index = 0; index < length; index++) out.push(out[out.length - distance]);
    }
  }
}
