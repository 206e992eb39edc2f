// Millrace sends, an independent peer echoes: each end decodes what the other encoded.
//
// Tools: python3 (python3-venv)

import { once } from 'node:events';
import test from 'ava';
import { WebSocket } from 'millrace-ws';
import * as npmWs from 'npm-ws';
import { start } from './support/child.mjs';
import { echo, serve, WS_ADDRESS } from './support/network.mjs';
import { fingerprint, seeded } from './support/payloads.mjs';
import { venvPython } from './support/tools.mjs';

const random = seeded('echo');

// Both sides of each length encoding and of the smallest and largest windows. The repeats tempt a
// compressor to reach further back than its peer can follow.
const sizes = [0, 1, 125, 126, 255, 257, 513, 4097, 32_767, 32_769, 65_535, 65_536];
const messages = [
  ...sizes
    .flatMap((size) => [random.text(size), random.noise(size)])
    .flatMap((message) => [message, message]),
  random.text(3 << 20),
  random.noise(2 << 20),
  ...Array.from({ length: 200 }, () => random.text(random.below(300))),
];
const fragments = [random.text(70_000), '', random.text(10)];
const expected = [...messages, fragments.join('')].map((message) => fingerprint(message));

const settings = {
  plain: false,
  'default compression': {},
  '12-bit and 10-bit windows': { serverMaxWindowBits: 12, clientMaxWindowBits: 10 },
  '9-bit windows': { serverMaxWindowBits: 9, clientMaxWindowBits: 9 },
  'no server takeover': { serverNoContextTakeover: true },
  'no client takeover': { clientNoContextTakeover: true },
  'no takeover': { serverNoContextTakeover: true, clientNoContextTakeover: true },
};

const peers = {
  ws: {
    async listen(t) {
      const options = { perMessageDeflate: { threshold: 0 } };
      const { wss, url } = await serve(t, options, npmWs.WebSocketServer);
      wss.on('connection', echo);
      return url;
    },
    connect(_t, url) {
      echo(new npmWs.WebSocket(url, { perMessageDeflate: { threshold: 0 } }));
    },
  },
  aiohttp: {
    listen: (t) => start(t, venvPython, ['peers/aiohttp_echo.py', 'serve']).printed(WS_ADDRESS),
    connect: (t, url) => start(t, venvPython, ['peers/aiohttp_echo.py', 'connect', url, '15']),
    // Its server leaves what a client says about its own compressor out of the answer.
    unanswered: /^client_/,
  },
};

/** The header parameters that the options stand for, such as `server_max_window_bits=9`. */
function parametersOf(deflate) {
  return Object.entries(deflate).map(([option, value]) => {
    const name = option.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    return value === true ? name : `${name}=${value}`;
  });
}

async function accept(t, peer, perMessageDeflate) {
  const { wss, url } = await serve(t, { perMessageDeflate });
  peer.connect(t, url);
  const [[headers], [ws]] = await Promise.all([once(wss, 'headers'), once(wss, 'connection')]);
  const answer = headers.find((line) => /^sec-websocket-extensions:/i.test(line));
  return { ws, answer: answer?.split(': ')[1] };
}

async function dial(t, peer, perMessageDeflate) {
  const ws = new WebSocket(await peer.listen(t), { perMessageDeflate });
  t.teardown(() => ws.terminate());
  const [[response]] = await Promise.all([once(ws, 'upgrade'), once(ws, 'open')]);
  return { ws, answer: response.headers['sec-websocket-extensions'] };
}

async function exchange(t, ws) {
  const received = [];
  const pongs = [];
  ws.on('pong', (data) => pongs.push(String(data)));
  ws.on('message', (data, isBinary) => {
    if (received.push(fingerprint(data, isBinary)) === expected.length) ws.close(1000);
  });

  for (const message of messages) ws.send(message);
  for (const [index, fragment] of fragments.entries()) {
    ws.ping(`before fragment ${index}`);
    ws.send(fragment, { fin: index === fragments.length - 1 });
  }

  const [code] = await once(ws, 'close');
  t.deepEqual(received, expected);
  t.deepEqual(pongs, ['before fragment 0', 'before fragment 1', 'before fragment 2']);
  t.is(code, 1000);
}

const interoperates = test.macro(async (t, open, peer, deflate) => {
  const { ws, answer } = await open(t, peer, deflate && { ...deflate, threshold: 0 });
  const agreed = answer?.split(/; */) ?? [];
  const wanted = deflate ? ['permessage-deflate', ...parametersOf(deflate)] : [];
  const missing = wanted.filter((parameter) => !agreed.includes(parameter));
  t.deepEqual(
    missing.filter((parameter) => !(open === dial && peer.unanswered?.test(parameter))),
    [],
  );

  await exchange(t, ws);

  const { sent, received } = ws.getStats();
  for (const { bytes, wireBytes } of [sent, received]) {
    if (deflate) t.true(wireBytes < bytes);
    else t.is(wireBytes, bytes);
  }
});

for (const [name, peer] of Object.entries(peers)) {
  for (const [setting, deflate] of Object.entries(settings)) {
    test.serial(`server, ${name} client, ${setting}`, interoperates, accept, peer, deflate);
    test.serial(`client, ${name} server, ${setting}`, interoperates, dial, peer, deflate);
  }
}

// aiohttp refuses a window this small.
const eightBits = { serverMaxWindowBits: 8, clientMaxWindowBits: 8 };
test.serial('server, ws client, 8-bit windows', interoperates, accept, peers.ws, eightBits);
test.serial('client, ws server, 8-bit windows', interoperates, dial, peers.ws, eightBits);
