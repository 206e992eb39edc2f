/** A seeded generator (Mulberry32), so that every contender and every run gets the same feed. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
  }

  /** From 0 up to 1. */
  next(): number {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 15), 1 | this.#state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  /** A whole number below `limit`. */
  int(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  pick<T>(choices: ArrayLike<T>): T {
    return choices[this.int(choices.length)];
  }

  /** A whole number that is most often small, and about `mean` on average. */
  geometric(mean: number): number {
    return Math.floor(-Math.log(1 - this.next()) * mean);
  }

  /** A whole number below `limit`, about by Zipf's law. */
  zipf(limit: number): number {
    return Math.floor((limit + 1) ** this.next()) - 1;
  }

  text(length: number, alphabet: string): string {
    return Array.from({ length }, () => this.pick(alphabet)).join('');
  }

  shuffled<T>(items: T[]): T[] {
    const keyed = items.map((item) => ({ item, key: this.next() }));
    return keyed.sort((a, b) => a.key - b.key).map(({ item }) => item);
  }
}
