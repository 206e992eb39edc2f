// Every message follows from its stream and its number, so a receiver can check it with no record.

import { seeded } from '../support/random.mjs';

/** Without surrogate pairs, so that it can be cut anywhere. */
const TEXT = seeded(0).text(300_000).replaceAll('𝄞', '→');

/** Mostly short, but some take each of the paths for longer messages. */
function length(random) {
  const rank = random.below(1000);
  return random.below(rank < 900 ? 300 : rank < 998 ? 4000 : 150_000);
}

/** `kind` is `echo` or `topic`. */
export function message(kind, stream, sequence) {
  const random = seeded(stream * 100_003 + sequence);
  const start = random.below(TEXT.length / 2);
  const text = `${kind} ${stream} ${sequence} ${TEXT.slice(start, start + length(random))}`;
  return { text, isBinary: random.chance(30), isFragmented: random.chance(5) };
}

export function payloadOf({ text, isBinary }) {
  return isBinary ? Buffer.from(text) : text;
}
