// The library's deflate against Node's zlib, in both directions.

import { constants, inflateRawSync } from 'node:zlib';
import test from 'ava';
import { Protocol } from 'millrace-ws/protocol';
import { collect, onBothTransports, once, pair, serve, until } from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { BINARY, decodeFrame, deflate, encodeFrame, FIN, hex, RSV1 } from '../support/wire.mjs';

function* cases(seed) {
  const random = seeded(seed);
  const windowBits = 9 + random.below(7);
  const takeover = random.chance(75);
  const extensions = `permessage-deflate; server_max_window_bits=${windowBits}${takeover ? '' : '; server_no_context_takeover'}`;
  let window = Buffer.alloc(0);
  for (let count = 0; count < 40; count++) {
    const length = random.below(random.pick([1, 20, 200, 200, 700, 5000, 90_000]));
    const message = random.chance(15) ? random.bytes(length) : Buffer.from(random.text(length));
    yield {
      random,
      extensions,
      message,
      options: { windowBits, ...(window.length && { dictionary: window }) },
    };
    if (takeover) window = Buffer.concat([window, message]).subarray(-(2 ** windowBits));
  }
}

test("Node's zlib inflates what we deflate", (t) => {
  for (let seed = 0; seed < 20; seed++) {
    const perMessageDeflate = { threshold: 0, zlibDeflateOptions: { level: seed % 10 } };
    let server;
    for (const { extensions, message, options } of cases(seed)) {
      server ??= new Protocol({ role: 'server', extensions, perMessageDeflate });
      const { head, payload } = decodeFrame(server.send(message));
      const flushed = Buffer.concat([payload, hex('0000ffff')]);
      const inflated = inflateRawSync(flushed, { ...options, finishFlush: constants.Z_SYNC_FLUSH });
      t.true(head === (FIN | RSV1 | BINARY) && inflated.equals(message), `seed ${seed}`);
    }
    server.dispose();
  }
});

test("we inflate what Node's zlib deflates, split anywhere", (t) => {
  for (let seed = 100; seed < 120; seed++) {
    let client;
    for (const { random, extensions, message, options } of cases(seed)) {
      client ??= new Protocol({ role: 'client', extensions });
      const strategy = random.pick([
        constants.Z_DEFAULT_STRATEGY,
        constants.Z_FIXED,
        constants.Z_RLE,
      ]);
      const frame = encodeFrame(
        FIN | RSV1 | BINARY,
        deflate(message, { ...options, strategy, level: random.below(10) }),
      );
      const events = random
        .split(frame, random.pick([7, 1e6, 1e6]))
        .flatMap((piece) => client.receive(piece));
      t.true(events.length === 1 && events[0].data.equals(message), `seed ${seed}`);
    }
    client.dispose();
  }
});

async function sendAll(t, perMessageDeflate, offer, messages) {
  const { peer, ws } = await rawClient(t, await serve(t, { perMessageDeflate }), offer);
  for (const message of messages) ws.send(message);
  await until(() => peer.messages.length === messages.length);
  t.true(peer.messages.every(({ data }, at) => data.equals(Buffer.from(messages[at]))));
  return peer.messages;
}

onBothTransports('the threshold applies only without context takeover', async (t) => {
  const compressed = async (offer) =>
    (await sendAll(t, { threshold: 10 }, offer, ['ééééa', 'ééééé'.slice(1), 'ééééé'])).map(
      (m) => m.isCompressed,
    );
  t.deepEqual(await compressed('permessage-deflate'), [true, true, true]);
  t.deepEqual(await compressed('permessage-deflate; server_no_context_takeover'), [
    false,
    false,
    true,
  ]);
});

onBothTransports(
  'requireGain sends plain what does not shrink, and keeps the window right',
  async (t) => {
    const random = seeded(3);
    const text = random.text(300);
    const messages = [100, 5000, 200_000].flatMap((length) => [text, random.bytes(length)]);
    const received = await sendAll(t, { requireGain: true }, 'permessage-deflate', [
      ...messages,
      text,
    ]);
    t.deepEqual(
      received.map(({ isCompressed }) => isCompressed),
      [true, false, true, false, true, false, true],
    );
    t.true(received[2].wireBytes < 10);
  },
);

onBothTransports(
  'a very long string is compressed in slices that keep its characters whole',
  async (t) => {
    const { client, server } = await pair(t, { perMessageDeflate: true });
    const text = 'a𝄞'.repeat(6_000_000);
    client.send(text);
    t.true(`${(await once(server, 'message'))[0]}` === text);
    t.is(client.getStats().sent.bytes, 30_000_000);
  },
);

onBothTransports(
  'transferring a buffer that is being compressed fails the connection',
  async (t) => {
    const { client, server } = await pair(t, { perMessageDeflate: true });
    const [texts, errors, lent] = [
      collect(client),
      collect(server, 'error', ({ code }) => code),
      Buffer.alloc(17 * 2 ** 20),
    ];
    const results = [lent, 'after'].map(
      (data) => new Promise((resolve) => server.send(data, resolve)),
    );
    structuredClone(lent.buffer, { transfer: [lent.buffer] });
    await once(client, 'close');
    const codes = (await Promise.all(results)).map(({ code }) => code);
    t.deepEqual([texts, [...errors, ...codes]], [[], Array(3).fill('WS_ERR_DETACHED_BUFFER')]);
  },
);

onBothTransports('a preset dictionary starts each window', async (t) => {
  const dictionary = Buffer.from('a phrase that both ends know beforehand');
  const codecs = { zlibDeflateOptions: { dictionary }, zlibInflateOptions: { dictionary } };
  const perMessageDeflate = { ...codecs, threshold: 0, clientNoContextTakeover: true };
  const { client, server } = await pair(t, { perMessageDeflate }, { perMessageDeflate });
  const texts = collect(server);
  client.send(dictionary);
  client.send(dictionary);
  client.close();
  await once(server, 'close');
  t.deepEqual(texts, [`${dictionary}`, `${dictionary}`]);
  t.true(server.getStats().received.wireBytes < 16);
});
