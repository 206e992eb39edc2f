// Makes one step of the library's work fail, once.

import { engine } from '../../dist/native/engine.js';

export const NATIVE_STEPS = [
  ...['decode', 'decodeUnread', 'takeUnread', 'decrypt'],
  ...['sendBytes', 'sendText', 'sendHeader', 'deflatePart', 'mask', 'publishBytes'],
  ...['flush', 'take', 'takeInto', 'write', 'encrypt'],
];
export const ALLOCATIONS = ['allocUnsafe', 'allocUnsafeSlow', 'slice'];

const { counters } = engine;

/** The addon has no room for its answer, and panics. */
function panic(session) {
  counters(session, new Float64Array(0));
}

function isCalledByLibrary() {
  return /[\\/]dist[\\/]/.test(new Error().stack.split('\n')[3]);
}

/**
 * The call after `skipped` others throws. With `isLate` it first does its work, as a call does that
 * finds no memory for its result. Returns a function that ends the fault, and says whether it struck.
 */
export function injectFault(step, skipped, isLate) {
  const isNative = NATIVE_STEPS.includes(step);
  const owner = isNative ? engine : step === 'slice' ? ArrayBuffer.prototype : Buffer;
  const original = owner[step];
  let left = skipped;
  owner[step] = function (...args) {
    if (left < 0 || !(isNative || isCalledByLibrary()) || left-- > 0) {
      return original.apply(this, args);
    }
    if (!isNative) throw new RangeError('Array buffer allocation failed');
    if (isLate) original.apply(this, args);
    else if (step.startsWith('send')) panic(args[0]);
    throw new Error(`${step} failed`);
  };
  return () => {
    owner[step] = original;
    return left < 0;
  };
}
