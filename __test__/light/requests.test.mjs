// The short reading of requests, held to Node's parser. The oracle is the same server on the Stream
// transport, where Node reads every request.

import { IncomingMessage } from 'node:http';
import { connect } from 'node:net';
import { HOST, next, serve, sleep, until } from '../support/harness.mjs';
import { casesOf } from '../support/pace.mjs';
import { seeded } from '../support/random.mjs';
import { upgradeRequest } from '../support/raw-peer.mjs';
import { encodeFrame, FIN, TEXT } from '../support/wire.mjs';
import { isLight, lightTest } from './support/light.mjs';

const SEEDS = casesOf(600);
const LINES = [
  ...['GET /a/b?c=%20&d#e HTTP/1.1', 'GET //x/../"<>\\^`{|} HTTP/1.1', 'GET /?? HTTP/1.1'],
  ...['GET http://host/x HTTP/1.1', 'GET * HTTP/1.1', 'GET /é HTTP/1.1', 'GET /a b HTTP/1.1'],
  ...['GET / HTTP/1.0', 'GET / HTTP/2.0', 'POST / HTTP/1.1', 'get / HTTP/1.1', 'GET  / HTTP/1.1'],
  ...['\r\nGET / HTTP/1.1', 'CONNECT host:80 HTTP/1.1', 'GET /'],
];
const HEADERS = [
  ...['Cookie: a=1', 'cookie: b=2', 'Set-Cookie: c', 'Host: again', 'User-Agent:\t tabs \t'],
  ...['X-Empty:', 'X-Blank:  ', 'X-Latin: \xe9\xff', "!#$%&'*+-.^_`|~: odd", '__proto__: x'],
  ...['Origin: https://example.com', 'Sec-WebSocket-Protocol: a, b', 'Expect: 100-continue'],
  ...['Connection: close', 'Connection: keep-alive, Upgrade', 'Connection: upgrade, keep-alive'],
  ...['Proxy-Connection: upgrade', 'Upgrade:', 'Upgrade: h2c', 'Content-Length: 0'],
  ...['Content-Length: 3', 'Transfer-Encoding: chunked', ' folded', 'X Y: z', 'X : y', ': y'],
  ...['X-Nul: \0', 'X-Del: \x7f', 'X-Cr: a\rb', 'X-Lf: a\nb'],
];

function generate(random) {
  const lines = upgradeRequest().split('\r\n').slice(0, -2);
  if (random.chance(25)) lines[0] = random.pick(LINES);
  for (let count = random.below(4); count > 0; count--) {
    const odd = random.pick(random.chance(60) ? HEADERS.slice(0, 13) : HEADERS);
    lines.splice(1 + random.below(lines.length), 0, odd);
  }
  if (random.chance(8)) lines.splice(1 + random.below(lines.length - 1), 1);
  if (random.chance(5)) lines.push(`X-Long: ${'x'.repeat(16_150 + random.below(150))}`);
  if (random.chance(3)) lines.push(...Array(random.pick([94, 96, 1100])).fill('A: b'));
  const request = Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1');
  if (random.chance(20)) request[random.below(request.length)] = random.below(256);
  const bytes = Buffer.concat([request, encodeFrame(FIN | TEXT, 'early', true)]);
  const cuts = random.chance(25)
    ? [random.below(bytes.length), request.length].sort((a, b) => a - b)
    : [];
  return [0, ...cuts].map((from, index) => bytes.subarray(from, cuts[index]));
}

/** Every field of the request, but for its socket and its stream's state. */
function describe(request) {
  const { socket, client, _readableState, _events, ...fields } = request;
  const { headers, readable, readableHighWaterMark } = request;
  return {
    isReal: Object.getPrototypeOf(request) === IncomingMessage.prototype && socket === client,
    fields: Object.entries(fields),
    ...{
      headers,

      readable,
      readableHighWaterMark,
      hasEnded: _readableState.ended,
    },
  };
}

async function outcomeOf(wss, pieces) {
  const outcome = { response: '', messages: [] };
  let light = false;
  const onConnection = (ws, request) => {
    light = isLight(ws);
    outcome.request = describe(request);
    ws.on('message', (data) => outcome.messages.push(`${data}`)).on('error', () => {});
  };
  wss.on('connection', onConnection);
  const socket = connect({ port: wss.port, host: HOST, noDelay: true }).on('error', () => {});
  socket.on('data', (chunk) => {
    outcome.response += chunk.toString('latin1').replace(/^Date: .*/m, '');
  });
  const closed = next(socket, 'close');
  for (const [index, piece] of pieces.entries()) {
    if (index > 0) await sleep(2);
    socket.write(piece);
  }
  socket.end();
  await closed;
  await until(() => wss.clients.size === 0);
  wss.off('connection', onConnection);
  // What follows a refusal depends on how much had been read by then.
  if (outcome.request === undefined) outcome.response = outcome.response.slice(0, 12);
  // From Node 26 on, so does what becomes of a frame that stands where a body was declared.
  else if (!outcome.request.hasEnded) outcome.messages = [];
  return { outcome, light };
}

lightTest("a request in any pieces is read as Node's parser reads it", async (t) => {
  const wss = await serve(t);
  process.env.MILLRACE_TRANSPORT = 'stream';
  const oracle = await serve(t);
  const kinds = new Set();
  for (let seed = 0; seed < SEEDS && t.passed; seed++) {
    const pieces = generate(seeded(seed));
    const { outcome, light } = await outcomeOf(wss, pieces);
    t.deepEqual(outcome, (await outcomeOf(oracle, pieces)).outcome, `seed ${seed}`);
    kinds.add(light ? 'light' : outcome.response.slice(9, 12));
  }
  for (const kind of ['light', '101', '400', '405', '426', '431']) t.true(kinds.has(kind), kind);
});
