/** Whole feeds for connections to send, one for each topic of a script. */
import { FILLING_BYTES } from './compose.js';
import type { Message, Script } from './script.js';
import { SHAPES, type ShapeName } from './shapes.js';
import { World } from './world.js';

/** Neighbouring connections send different bytes, so that no server gains by remembering them. */
const STREAMS = 16;
/** A stream is sent over and over. It is four windows long, so that this does not help a server. */
const STREAM_BYTES = 128 * 1024;

export interface Streams {
  script: Script;
  /** After this many messages, every stream has filled a window. */
  filling: number;
}

export function streams(shape: ShapeName, symbols: number): Streams {
  const messages: Message[] = [];
  let filling = 0;
  for (let topic = 0; topic < STREAMS; topic++) {
    const world = new World(symbols, topic + 1);
    for (let bytes = 0, count = 1; bytes < STREAM_BYTES; count++) {
      if (bytes < FILLING_BYTES) filling = Math.max(filling, count);
      const { data } = world.next(SHAPES[shape]);
      messages.push({ topic, data });
      bytes += Buffer.byteLength(data);
    }
  }
  const script = { topics: STREAMS, firstSentTopic: 0, weighFrom: 0, subscribers: [], messages };
  return { script, filling };
}
