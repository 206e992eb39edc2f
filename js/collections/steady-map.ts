/**
 * A map for keys that come and go. V8 leaves a deleted entry in its bucket until the whole table is
 * rebuilt, so a key that is deleted and set again and again gets slower as the others grow. Here a
 * deleted key keeps its entry, until such entries outnumber the rest. It keeps no order.
 */
export class SteadyMap<Key, Value extends NonNullable<unknown>> {
  size = 0;
  private readonly entries = new Map<Key, Value | undefined>();

  get(key: Key): Value | undefined {
    return this.entries.get(key);
  }

  has(key: Key): boolean {
    return this.entries.get(key) !== undefined;
  }

  set(key: Key, value: Value): void {
    if (!this.has(key)) this.size++;
    this.entries.set(key, value);
  }

  /** Returns whether the key was there. */
  delete(key: Key): boolean {
    if (!this.has(key)) return false;
    this.entries.set(key, undefined);
    if (this.entries.size > 2 * --this.size) {
      for (const [unused, value] of this.entries)
        if (value === undefined) this.entries.delete(unused);
    }
    return true;
  }

  *keys(): Iterable<Key> {
    for (const [key, value] of this.entries) if (value !== undefined) yield key;
  }

  *values(): Iterable<Value> {
    for (const value of this.entries.values()) if (value !== undefined) yield value;
  }
}

/** A set with the costs of a `SteadyMap`. */
export class SteadySet<Key> extends SteadyMap<Key, true> {
  add(key: Key): void {
    this.set(key, true);
  }
}
