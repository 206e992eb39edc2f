// Bytes on the wire against Node's zlib as `ws` uses it, on formats that the benchmarks do not have.

import { constants, createDeflateRaw } from 'node:zlib';
import test from 'ava';
import { serve, until } from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { SHAPES, stream } from './support/shapes.mjs';

/** The most bytes allowed for each of `ws`: as the geometric mean of the shapes, and for any one. */
const STREAMS = {
  'send, one symbol': { symbols: 1, most: [1.1, 1.25] },
  'send, 50 symbols': { symbols: 50, most: [1.1, 1.25] },
  'one topic, one symbol': { symbols: 1, topicOf: () => 'all', most: [1.1, 1.25] },
  'one topic, 50 symbols': { symbols: 50, topicOf: () => 'all', most: [1.1, 1.25] },
  '50 topics': { symbols: 50, topicOf: (topic) => topic, most: [1.3, 2] },
  '500 topics': { symbols: 500, topicOf: (topic) => topic, most: [1.3, 2] },
};

/** Gives a client of `wss` the messages through `deliver`, and returns the bytes of its frames. */
async function weigh(t, wss, messages, deliver) {
  const { peer, ws } = await rawClient(t, wss, 'permessage-deflate');
  for (const message of messages) {
    deliver(ws, message);
    // A publish to a reader that is behind is compressed in another way.
    if (ws.bufferedAmount > 0) await until(() => ws.bufferedAmount === 0);
  }
  await until(() => peer.messages.length === messages.length);
  t.true(peer.messages.every(({ data }, at) => data.equals(Buffer.from(messages[at].data))));
  return peer.frames.reduce((sum, { size }) => sum + size, 0);
}

/** One stream at the default level, flushed after each message. */
async function zlibBytes(messages) {
  const zlib = createDeflateRaw();
  let sum = 0;
  for (const { data } of messages) {
    zlib.write(data);
    await new Promise((resolve) => zlib.flush(constants.Z_SYNC_FLUSH, resolve));
    const length = zlib.read().length - 4;
    sum += length + (length < 126 ? 2 : 4);
  }
  return sum;
}

for (const [name, { symbols, topicOf, most }] of Object.entries(STREAMS)) {
  test(`${name}: about as few bytes as ws`, async (t) => {
    const ours = await serve(t, { perMessageDeflate: true });
    const ratios = [];
    for (const shape of Object.keys(SHAPES)) {
      const messages = stream(shape, symbols, shape === 'long JSON' ? 60 : 400);
      const bytes = await weigh(t, ours, messages, (ws, { topic, data }) => {
        if (topicOf === undefined) return ws.send(data);
        ws.subscribe(`${shape} ${topicOf(topic)}`);
        ours.publish(`${shape} ${topicOf(topic)}`, data);
      });
      ratios.push(bytes / (await zlibBytes(messages)));
    }
    const mean = ratios.reduce((product, ratio) => product * ratio) ** (1 / ratios.length);
    t.true(mean <= most[0] && Math.max(...ratios) <= most[1], `${ratios}`);
  });
}
