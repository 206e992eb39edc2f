// Millrace and `ws` get the same seeded frames, valid and not, and must react alike.
//
// The generator avoids the deliberate differences. Millrace fails at the first bad byte of text and
// at the header of a fragment too many, keeps the window after a final block, and refuses a message
// that is cut off inside a block.

import { createHash } from 'node:crypto';
import { Duplex } from 'node:stream';
import test from 'ava';
import * as millrace from 'millrace-ws';
import * as ws from 'ws';
import { next } from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import {
  BINARY,
  CLOSE,
  CONTINUATION,
  closePayload,
  decodeFrames,
  deflate,
  encodeFrame,
  FIN,
  hex,
  PING,
  PONG,
  RSV1,
  TEXT,
} from '../support/wire.mjs';

const CASES = 250;
const LIMITS = { maxPayload: 80_000, maxFragments: 6 };
const CLOSE_CODES = [
  0, 999, 1000, 1003, 1004, 1005, 1006, 1007, 1014, 1015, 2999, 3000, 4999, 5000,
];
const BAD_TEXTS = ['c0af', 'eda080', 'f4908080', 'ff', 'e282'].map(hex);

/** Writes one peer's frames. */
class Script {
  frames = [];
  #window = Buffer.alloc(0);

  constructor(random, isMasked, compresses) {
    Object.assign(this, { random, isMasked, compresses });
  }

  frame(head, payload, declared = undefined) {
    this.frames.push(encodeFrame(head, payload, this.isMasked, declared));
  }

  control() {
    const { pick, bytes, below } = this.random;
    this.frame(FIN | pick([PING, PONG]), bytes(pick([0, below(126), 125])));
  }

  message(opcode, data, fragments = 1 + this.random.below(LIMITS.maxFragments)) {
    const { random } = this;
    const isCompressed = this.compresses && random.chance(60);
    let payload = isCompressed ? this.#deflate(data) : data;
    for (let index = 1; index <= fragments; index++) {
      const length = index === fragments ? payload.length : random.below(payload.length + 1);
      const start = index === 1 ? opcode | (isCompressed ? RSV1 : 0) : CONTINUATION;
      this.frame(start | (index === fragments ? FIN : 0), payload.subarray(0, length));
      payload = payload.subarray(length);
      if (random.chance(15)) this.control();
    }
  }

  validMessage() {
    const { pick, below, chance, text, bytes } = this.random;
    const length = chance(2) ? 65_536 : pick([0, 125, 126, below(50), below(3000)]);
    if (chance(50) && length < 65_536) this.message(TEXT, Buffer.from(text(length)));
    else this.message(BINARY, bytes(length));
  }

  #deflate(data) {
    const options = { level: this.random.below(10), dictionary: this.#window };
    this.#window = Buffer.concat([this.#window, data]).subarray(-32_768);
    return deflate(data, options);
  }
}

/** Most of these break a rule. */
const ODDITIES = [
  (script, { below, bytes }) => script.frame(below(256) & ~RSV1, bytes(below(2) * 2).fill(0x0c)),
  (script, { below }) => script.frame(below(256) | RSV1, hex('00')),
  (script) => script.frames.push(encodeFrame(FIN | TEXT, 'mask', !script.isMasked)),
  (script, { pick }) => script.frame(FIN | pick([PING, PONG, CLOSE]), Buffer.alloc(126)),
  (script, { pick, text }) => script.frame(FIN | CLOSE, closePayload(pick(CLOSE_CODES), text(9))),
  (script, { pick }) => script.frame(FIN | CLOSE, closePayload(1000, pick(BAD_TEXTS))),
  (script, { below }) => script.frame(FIN | CLOSE, Buffer.alloc(below(2))),
  (script, { pick, text }) =>
    script.message(TEXT, Buffer.concat([Buffer.from(text(20)), pick(BAD_TEXTS)]), 1),
  (script, { below }) => script.message(BINARY, Buffer.alloc(LIMITS.maxPayload + below(2)), 1),
  (script, { bytes }) => script.message(BINARY, bytes(40), LIMITS.maxFragments + 1),
  (script, { pick }) => script.frame(FIN | BINARY, '', pick([2 ** 32, 2 ** 53 - 1, 2n ** 53n])),
  (script, { pick }) => script.frame(FIN | RSV1 | BINARY, hex(pick(['06', '00 0100 0100']))),
];

function generate(random, isMasked, compresses) {
  const script = new Script(random, isMasked, compresses);
  for (let steps = random.below(10); steps > 0; steps--) {
    if (random.chance(20)) random.pick(ODDITIES)(script, random);
    else if (random.chance(25)) script.control();
    else script.validMessage();
  }
  script.frame(FIN | CLOSE, closePayload(1000));
  const bytes = Buffer.concat(script.frames);
  return random.split(bytes, bytes.length < 2000 ? random.pick([3, 50, 5000]) : 20_000);
}

/** Each opens `library`'s end of a connection on `stream`. */
const ROLES = {
  server(library, stream, options, extensions) {
    const headers = {
      upgrade: 'websocket',
      'sec-websocket-key': `${'A'.repeat(22)}==`,
      'sec-websocket-version': '13',
      'sec-websocket-extensions': extensions,
    };
    const wss = new library.WebSocketServer({ ...options, noServer: true });
    return new Promise((resolve) => {
      wss.handleUpgrade({ method: 'GET', url: '/', headers }, stream, Buffer.alloc(0), resolve);
    });
  },

  async client(library, stream, options, extensions) {
    const client = new library.WebSocket('ws://127.0.0.1', {
      ...options,
      createConnection: () => stream,
    });
    const [request] = await next(stream, 'written');
    const key = /^Sec-WebSocket-Key: (.*)$/m.exec(request)[1];
    const accept = createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`);
    const lines = [
      'HTTP/1.1 101 Switching Protocols',
      'Connection: Upgrade',
      'Upgrade: websocket',
      `Sec-WebSocket-Accept: ${accept.digest('base64')}`,
      ...(extensions ? [`Sec-WebSocket-Extensions: ${extensions}`] : []),
    ];
    const opened = next(client, 'open');
    stream.push(`${lines.join('\r\n')}\r\n\r\n`);
    await opened;
    return client;
  },
};

/** The events that `chunks` cause, and the frames that are sent back. */
async function react(library, open, options, chunks) {
  const written = [];
  const stream = new Duplex({
    read() {},
    write(chunk, _, done) {
      written.push(Buffer.from(chunk));
      this.emit('written', chunk);
      done();
    },
    final(done) {
      this.push(null);
      done();
    },
  });
  const extensions = options.perMessageDeflate ? 'permessage-deflate' : undefined;
  const socket = await open(library, stream, options, extensions);
  written.length = 0;
  const events = [];
  for (const name of ['message', 'ping', 'pong']) {
    socket.on(name, (data, isBinary) => events.push([name, data.toString('base64'), isBinary]));
  }
  // The messages of zlib are not repeated.
  socket.on('error', ({ name, code, message }) =>
    events.push([name, code, code[0] === 'Z' || message]),
  );
  // `ws` unmasks in place.
  for (const chunk of chunks) stream.push(Buffer.from(chunk));
  const [code, reason] = await next(socket, 'close');
  const replies = decodeFrames(Buffer.concat(written)).map(({ head, payload }) => [
    head,
    payload.toString('hex'),
  ]);
  return { events, replies, closed: [code, `${reason}`] };
}

for (const [role, open] of Object.entries(ROLES)) {
  for (const perMessageDeflate of [false, true]) {
    test(`a ${role} reacts as ws does, ${perMessageDeflate ? 'with' : 'without'} compression`, async (t) => {
      const errorCodes = new Set();
      for (let seed = 0; seed < CASES; seed++) {
        const random = seeded(seed);
        const options = { ...LIMITS, perMessageDeflate, skipUTF8Validation: random.chance(10) };
        const chunks = generate(random, role === 'server', perMessageDeflate);
        const [ours, theirs] = await Promise.all(
          [millrace, ws].map((library) => react(library, open, options, chunks)),
        );
        t.deepEqual(ours, theirs, `seed ${seed}`);
        if (!t.passed) return;
        for (const [name, code] of ours.events) if (name.endsWith('Error')) errorCodes.add(code);
      }
      // Every code that this role can give, so the generator has not stopped reaching any.
      t.is(errorCodes.size, perMessageDeflate ? 12 : 11);
    });
  }
}
