// Chromium's inflater reads a mix of shared and private messages that went through one window, and
// its TLS meets the addon's.
//
// Tools: chromium, openssl

import { createHash, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, createServer as createRelay } from 'node:net';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { createServer as createTlsServer } from 'millrace-ws/tls';
import { serverIdentity } from './support/authority.mjs';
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

const blank = (_request, response) => response.end('A blank page');

/** Opens the sockets from `page`, and checks the mix on each. */
async function checkMix(t, page, wss, url, seed) {
  const readers = [];
  while (readers.length < SOCKETS) {
    const outcome = page.evaluate(collect, url);
    const [ws] = await once(wss, 'connection');
    const topics = new Set(TOPICS.slice(readers.length));
    for (const topic of topics) ws.subscribe(topic);
    readers.push({ ws, topics, outcome, expected: [] });
  }

  await mix(wss, readers, seeded(seed));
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
}

for (const [setting, deflate] of Object.entries(settings)) {
  test.serial(`Chromium decodes publishes, broadcasts and sends with ${setting}`, async (t) => {
    const server = createServer(blank);
    const wss = new WebSocketServer({ server, perMessageDeflate: { ...deflate, threshold: 0 } });
    const address = `${HOST}:${await listen(t, server)}`;
    const { page } = await openPage(t, `http://${address}`);
    await checkMix(t, page, wss, `ws://${address}`, setting);
  });
}

/** The flag that makes Chromium trust one key. */
function trusting(cert) {
  const key = new X509Certificate(cert).publicKey.export({ type: 'spki', format: 'der' });
  const hash = createHash('sha256').update(key).digest('base64');
  return `--ignore-certificate-errors-spki-list=${hash}`;
}

/** A relay to `port` that notes the first bytes of each answer, which hold the ServerHello. */
function tap(port, hellos) {
  return createRelay((near) => {
    const far = connect(port, HOST).once('data', (hello) => hellos.push(hello));
    near.on('error', () => far.destroy());
    far.on('error', () => near.destroy());
    near.pipe(far).pipe(near);
  });
}

/** The start of a key_share extension of 1,124 bytes, for the group X25519MLKEM768. */
const POST_QUANTUM_SHARE = Buffer.from('0033046411ec', 'hex');

for (const [protocol, isPostQuantum] of [
  ['TLSv1.2', false],
  ['TLSv1.3', true],
]) {
  test.serial(`Chromium decodes the mix over ${protocol}, and resumes its session`, async (t) => {
    const identity = serverIdentity();
    const server = createTlsServer({ ...identity, maxVersion: protocol }, blank);
    const wss = new WebSocketServer({ server, perMessageDeflate: { threshold: 0 } });
    const handshakes = [];
    wss.on('connection', (_ws, { socket }) => {
      handshakes.push([socket.getProtocol(), socket.isSessionReused()]);
    });
    const hellos = [];
    const address = `${HOST}:${await listen(t, tap(await listen(t, server), hellos))}`;
    const { page } = await openPage(t, `https://${address}`, [trusting(identity.cert)]);

    await checkMix(t, page, wss, `wss://${address}`, protocol);
    t.deepEqual(handshakes.at(-1), [protocol, true]);
    const shares = hellos.map((hello) => hello.includes(POST_QUANTUM_SHARE));
    t.deepEqual([...new Set(shares)], [isPostQuantum]);
  });
}
