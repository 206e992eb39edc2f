import { invalidArgument } from '../core/errors.js';

/** The application's own number for a message: a safe integer, or a bigint of up to 128 bits. */
export type Seq = number | bigint;

const BIGINT_LIMIT = 2n ** 128n;

export function isSeq(value: unknown): value is Seq {
  if (typeof value === 'bigint') return value > -BIGINT_LIMIT && value < BIGINT_LIMIT;
  return Number.isSafeInteger(value);
}

/** `undefined` and `null` mean that there is no number. */
export function checkSeq(name: string, value: unknown): Seq | undefined {
  if (value === undefined || value === null) return undefined;
  if (isSeq(value)) return value;
  throw invalidArgument(`"${name}" must be a safe integer, or a bigint of up to 128 bits`);
}

/** Unlike `===`, this finds a number equal to a bigint. */
export function isSame(one: Seq | undefined, other: Seq | undefined): boolean {
  return isAtMost(one, other) && isAtMost(other, one);
}

/** False if either is absent. */
export function isAtMost(one: Seq | undefined, other: Seq | undefined): boolean {
  return one !== undefined && other !== undefined && one <= other;
}

/** False if either is absent. */
export function isBelow(one: Seq | undefined, other: Seq | undefined): boolean {
  return one !== undefined && other !== undefined && one < other;
}

export function before(seq: Seq): Seq {
  return typeof seq === 'bigint' ? seq - 1n : seq - 1;
}
