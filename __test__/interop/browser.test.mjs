// Chromium's inflater reads a mix of shared and private messages that went through one window.

import { once } from 'node:events';
import { createServer } from 'node:http';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { openPage } from './support/chromium.mjs';
import { HOST, listen } from './support/network.mjs';
import { fingerprint, seeded } from './support/payloads.mjs';

const TOPICS = ['trades', 'quotes', 'depth', 'news'];
const SOCKETS = 3;
const STEPS = 2500;

/** Runs in the page. Resolves, on close, with the fingerprint of every message. */
async function collect(url) {
  const socket = new WebSocket(url);
  const messages = [];
  socket.binaryType = 'arraybuffer';
  socket.onmessage = ({ data }) => {
    if (data === 'echo') for (const message of messages) socket.send(message);
    else messages.push(data);
  };
  const { code } = await new Promise((resolve) => socket.addEventListener('close', resolve));

  const fingerprints = messages.map(async (data) => {
    const isText = typeof data === 'string';
    const bytes = isText ? new TextEncoder().encode(data) : data;
    const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', bytes));
    const hex = Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('');
    return `${isText ? 'text' : 'binary'} ${bytes.byteLength} ${hex}`;
  });
  return { code, extensions: socket.extensions, received: await Promise.all(fingerprints) };
}

/** Mostly ticks that resemble the last ones of their topic, as those are what fan-out shares. */
function payload(random, topic) {
  if (random.below(8) > 0) {
    const tick = JSON.stringify({ topic, venue: 'größe 📈', price: 18_400 + random.below(50) });
    return random.below(10) > 0 ? tick : Buffer.from(tick);
  }
  const size = random.pick([0, 1, 126, 600, 5000, 31_000, 32_768, 70_000]);
  return random.pick([random.text, random.noise])(size);
}

/** Makes seeded calls, and notes in `expected` what each reader must receive. */
async function mix(wss, readers, random) {
  for (let step = 0; step < STEPS; step++) {
    const reader = random.pick(readers);
    const topic = random.pick(TOPICS);
    const data = payload(random, topic);
    const subscribers = readers.filter(({ topics }) => topics.has(topic));
    const roll = random.below(20);
    let recipients = [];

    if (roll < 12) {
      wss.publish(topic, data, { compress: roll > 0 });
      recipients = subscribers;
    } else if (roll < 14) {
      reader.ws.publish(topic, data);
      recipients = subscribers.filter((other) => other !== reader);
    } else if (roll < 16) {
      wss.broadcast(data);
      recipients = readers;
    } else if (roll < 19) {
      reader.ws.send(data);
      recipients = [reader];
    } else if (reader.topics.delete(topic)) {
      reader.ws.unsubscribe(topic);
    } else {
      reader.topics.add(topic);
      reader.ws.subscribe(topic);
    }

    for (const { expected } of recipients) expected.push(fingerprint(data));
    if (random.below(10) === 0) await new Promise(setImmediate);
  }
}

/** Has the page send everything back, through Chromium's own compressor, and then closes. */
async function fetchEchoes({ ws, expected }) {
  const echoes = [];
  ws.on('message', (data, isBinary) => {
    if (echoes.push(fingerprint(data, isBinary)) === expected.length) ws.close(1000);
  });
  ws.send('echo');
  await once(ws, 'close');
  return echoes;
}

const settings = {
  'the default window': {},
  '10-bit windows': { serverMaxWindowBits: 10, clientMaxWindowBits: 10 },
  'no takeover': { serverNoContextTakeover: true, clientNoContextTakeover: true },
};

for (const [setting, deflate] of Object.entries(settings)) {
  test.serial(`Chromium decodes publishes, broadcasts and sends with ${setting}`, async (t) => {
    const server = createServer((_request, response) => response.end('A blank page'));
    const wss = new WebSocketServer({ server, perMessageDeflate: { ...deflate, threshold: 0 } });
    const address = `${HOST}:${await listen(t, server)}`;
    const { page } = await openPage(t, `http://${address}`);

    const readers = [];
    while (readers.length < SOCKETS) {
      const outcome = page.evaluate(collect, `ws://${address}`);
      const [ws] = await once(wss, 'connection');
      const topics = new Set(TOPICS.slice(readers.length));
      for (const topic of topics) ws.subscribe(topic);
      readers.push({ ws, topics, outcome, expected: [] });
    }

    await mix(wss, readers, seeded(setting));
    const echoes = await Promise.all(readers.map(fetchEchoes));

    for (const [index, { ws, outcome, expected }] of readers.entries()) {
      const { code, extensions, received } = await outcome;
      const { bytes, wireBytes } = ws.getStats().sent;
      t.regex(extensions, /^permessage-deflate/);
      t.deepEqual(received, expected);
      t.deepEqual(echoes[index], expected);
      t.is(code, 1000);
      t.true(wireBytes < bytes);
    }
  });
}
