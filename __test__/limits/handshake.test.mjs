// Handshakes that are slow, long or malformed, and text that tries to add a header line.

import { connect, createServer } from 'node:net';
import { WebSocket } from 'millrace-ws';
import {
  dial,
  HOST,
  listen,
  next,
  onBothTransports,
  once,
  serve,
  until,
} from '../support/harness.mjs';
import { RawPeer, rawRequest, rawServerPending, upgradeRequest } from '../support/raw-peer.mjs';

const DEFLATE = 'permessage-deflate';
const EXTENSIONS = 'Sec-WebSocket-Extensions';
const PROTOCOL = 'Sec-WebSocket-Protocol';

/** Writes `start`, and then a byte at a time for as long as the socket is open. */
async function trickle(peer, start) {
  peer.socket.write(start);
  await until(() => {
    peer.socket.write('x');
    return peer.isClosed;
  });
}

onBothTransports('a server ends a connection that sends no request', async (t) => {
  const { port } = await serve(t, { handshakeTimeout: 40 });
  const peer = new RawPeer(t, connect(port, HOST), true);
  await until(() => peer.isClosed);
  t.is(peer.status, 408);
});

for (const [what, start] of [
  ['headers trickle', `GET / HTTP/1.1\r\nHost: ${HOST}\r\nX-Slow: `],
  ['body trickles', `POST / HTTP/1.1\r\nHost: ${HOST}\r\nContent-Length: 1000000\r\n\r\n`],
]) {
  onBothTransports(`a server ends a request whose ${what}`, async (t) => {
    const wss = await serve(t, { handshakeTimeout: 40 });
    const peer = new RawPeer(t, connect(wss.port, HOST), true);
    await trickle(peer, start);
    // Node's limit on the length of headers would also end it, but only after this many bytes.
    t.true(peer.socket.bytesWritten < 16_384);
  });
}

for (const [name, never] of [
  ['authorize', () => new Promise(() => {})],
  ['verifyClient', (_info, _verdict) => {}],
]) {
  onBothTransports(`a server gives 408 when ${name} never answers`, async (t) => {
    const { port } = await serve(t, { handshakeTimeout: 200, maxConnections: 1, [name]: never });
    // The second would get 503 if the first had kept its place.
    for (const _ of [1, 2]) {
      const peer = await rawRequest(t, port);
      t.is(peer.status, 408);
      await until(() => peer.isClosed);
    }
  });
}

onBothTransports('a client gives up on an answer that never comes or trickles', async (t) => {
  for (const start of [undefined, 'HTTP/1.1 101 Switching Protocols\r\nX-Slow: ']) {
    const ws = await dialSilent(t, start);
    t.is((await next(ws, 'error'))[0].code, 'WS_ERR_HANDSHAKE_TIMEOUT');
  }
});

async function dialSilent(t, start) {
  const server = createServer((socket) => {
    if (start !== undefined) trickle(new RawPeer(t, socket, false), start);
  });
  return dial(t, `ws://${HOST}:${await listen(t, server)}`, { handshakeTimeout: 100 });
}

const tokens = (count) => Array.from({ length: count }, (_, index) => `t${index}`);
const crowd = Object.fromEntries(tokens(2000).map((name) => [name.slice(1), '']));

const REQUESTS = [
  ['headers past the limit of Node', upgradeRequest({ 'X-Long': 'x'.repeat(20_000) }), 431],
  ['a long run of spaces', upgradeRequest({ [EXTENSIONS]: `a${' '.repeat(15_000)}b` }), 400],
  ['a quote that never ends', upgradeRequest({ [EXTENSIONS]: `a; b="${'\\x'.repeat(7000)}` }), 400],
  ['only separators', upgradeRequest({ [PROTOCOL]: ','.repeat(15_000) }), 400],
  ['a repeated subprotocol', upgradeRequest({ [PROTOCOL]: [...tokens(2000), 't0'].join() }), 400],
  ['a parameter named __proto__', upgradeRequest({ [EXTENSIONS]: `${DEFLATE}; __proto__` }), 400],
  ['a key that is too long', upgradeRequest({ 'Sec-WebSocket-Key': `${'A'.repeat(9000)}==` }), 400],
  ['two keys', upgradeRequest({ 'Sec-WebSocket-Key': Array(2).fill(`${'A'.repeat(22)}==`) }), 400],
  ['a NUL in a header', upgradeRequest({ [PROTOCOL]: 'a\0b' }), 400],
  ['thousands of subprotocols', upgradeRequest({ [PROTOCOL]: tokens(2000).join() }), 101],
  ['thousands of extensions', upgradeRequest({ [EXTENSIONS]: tokens(2000).join() }), 101],
];

onBothTransports('a server answers long and malformed requests, and goes on', async (t) => {
  const { port } = await serve(t, { perMessageDeflate: true });
  for (const [what, request, status] of REQUESTS) {
    t.is((await rawRequest(t, port, request)).status, status, what);
  }
});

onBothTransports('a server refuses an upgrade whose own headers Node has cut off', async (t) => {
  const { port } = await serve(t);
  // Names that are numbers come first, and Node keeps only so many headers. Node.js 24
  // refuses such a request itself.
  t.true([400, 431].includes((await rawRequest(t, port, upgradeRequest(crowd))).status));
  t.is((await rawRequest(t, port)).status, 101);
});

onBothTransports('names of Object.prototype are names like any other', async (t) => {
  const { port } = await serve(t, { perMessageDeflate: true });
  const before = Object.getOwnPropertyDescriptors(Object.prototype);
  for (const name of ['__proto__', 'constructor', 'toString', 'hasOwnProperty']) {
    const offer = `${name}; ${name}=1; polluted, ${DEFLATE}`;
    const request = upgradeRequest({ [name]: 'x', [PROTOCOL]: name, [EXTENSIONS]: offer });
    const peer = await rawRequest(t, port, request);
    t.deepEqual([peer.header(PROTOCOL), peer.header(EXTENSIONS)], [name, DEFLATE]);
  }
  t.deepEqual(Reflect.ownKeys(Object.prototype), Reflect.ownKeys(before));
});

const ANSWERS = [
  [''],
  ['x-unknown'],
  ['__proto__'],
  [`${DEFLATE}, x-unknown`],
  [`${DEFLATE}, ${DEFLATE}`],
  [`${DEFLATE};`],
  [`${DEFLATE}; __proto__`],
  [`${DEFLATE}; server_no_context_takeover=1`],
  [`${DEFLATE}; server_no_context_takeover; server_no_context_takeover`],
  [`${DEFLATE}; server_max_window_bits`],
  [`${DEFLATE}; client_max_window_bits`],
  ...['7', '16', '09', '0x9', '1e1', '""'].map((bits) => [
    `${DEFLATE}; server_max_window_bits=${bits}`,
  ]),
  [DEFLATE, false],
  [DEFLATE, { serverNoContextTakeover: true }],
  [`${DEFLATE}; server_max_window_bits=11`, { serverMaxWindowBits: 10 }],
  [`${DEFLATE}; client_max_window_bits=11`, { clientMaxWindowBits: 10 }],
  [`${DEFLATE}; client_max_window_bits=11`, { clientMaxWindowBits: false }],
];

onBothTransports('a client refuses every invalid extension answer', async (t) => {
  for (const [extensions, perMessageDeflate = true] of ANSWERS) {
    const { peer, ws, answer } = await rawServerPending(t, { perMessageDeflate });
    answer({ [EXTENSIONS]: extensions });
    await t.throwsAsync(once(ws, 'open'), { code: 'WS_ERR_INVALID_HANDSHAKE' }, extensions);
    await until(() => peer.isClosed);
  }
});

onBothTransports('a client refuses an answer whose headers are too long', async (t) => {
  const { ws, answer } = await rawServerPending(t);
  answer({ 'X-Long': 'x'.repeat(20_000) });
  await t.throwsAsync(once(ws, 'open'), { code: 'HPE_HEADER_OVERFLOW' });
});

const LINE_BREAKS = ['\r\n', '\n', '\r'];
const smuggled = (lineBreak) => `a${lineBreak}Injected: yes`;

const SERVER_TEXTS = {
  'a chosen subprotocol': (text) => [500, { handleProtocols: () => text }],
  'a line from a headers listener': (text) => [500, {}, (lines) => lines.push(`X-Note: ${text}`)],
  "a refusal's status": (text) => [500, refusing(`403 ${text}`)],
  "a refusal's body": (text) => [403, refusing(403, text)],
  "a refusal's header name": (text) => [403, refusing(403, '', { [text]: 'b' })],
  "a refusal's header value": (text) => [403, refusing(403, '', { 'X-Note': ['b', text] })],
  'a header thrown by authorize': (text) => [
    429,
    { authorize: () => Promise.reject({ status: 429, headers: { 'Retry-After': text } }) },
  ],
};

function refusing(...response) {
  return { verifyClient: (_info, verdict) => verdict(false, ...response) };
}

for (const [where, arrange] of Object.entries(SERVER_TEXTS)) {
  onBothTransports(`${where} cannot add a header line`, async (t) => {
    for (const lineBreak of LINE_BREAKS) {
      const [status, options, onHeaders = () => {}] = arrange(smuggled(lineBreak));
      const { port } = (await serve(t, options)).on('headers', onHeaders);
      const peer = await rawRequest(t, port, upgradeRequest({ [PROTOCOL]: 'chat' }));
      t.is(peer.status, status);
      t.notRegex(peer.head, /Injected/);
    }
  });
}

onBothTransports('characters whose low byte is a line break stay on their line', async (t) => {
  const { port } = await serve(t, refusing(403, '', { 'X-Note': smuggled('\u010d\u010a') }));
  t.regex((await rawRequest(t, port)).head, /^X-Note: a[^\r\n]+Injected: yes/m);
});

onBothTransports("a client's options cannot add a header line", async (t) => {
  const { url } = await serve(t);
  for (const text of LINE_BREAKS.map(smuggled)) {
    t.throws(() => new WebSocket(url, text), { code: 'WS_ERR_INVALID_SUBPROTOCOL' });
    t.throws(() => new WebSocket(url, { origin: text }), { code: 'ERR_INVALID_CHAR' });
    t.throws(() => new WebSocket(url, { headers: { 'X-Note': text } }), {
      code: 'ERR_INVALID_CHAR',
    });
    t.throws(() => new WebSocket(url, { headers: { [text]: 'b' } }), {
      code: 'ERR_INVALID_HTTP_TOKEN',
    });
  }
});

onBothTransports("a client's URL cannot add a header line", async (t) => {
  const wss = await serve(t);
  const text = smuggled('\r\n');
  dial(t, `ws://${encodeURIComponent(text)}:b@${HOST}:${wss.port}/${text}?${text}`);
  const [, { headers, url }] = await once(wss, 'connection');
  t.is(headers.injected, undefined);
  t.is(url, '/aInjected:%20yes?aInjected:%20yes');
});
