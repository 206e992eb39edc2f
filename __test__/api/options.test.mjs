// The options that servers and clients share.

import test from 'ava';
import { ReconnectingWebSocket, WebSocket, WebSocketServer } from 'millrace-ws';
import { startScript } from '../support/child.mjs';
import {
  collect,
  congest,
  dial,
  HOST,
  next,
  onBothTransports,
  once,
  pair,
  serve,
  settle,
  sleep,
  until,
} from '../support/harness.mjs';
import { rawClient, rawServer } from '../support/raw-peer.mjs';
import { PING } from '../support/wire.mjs';

const SHARED = {
  backpressure: [7, { limt: 1 }],
  'backpressure.limit': [0, '1'],
  'backpressure.highWaterMark': [-1, 2 ** 30],
  'backpressure.onLimit': ['block'],
  heartbeat: [1000],
  'heartbeat.interval': [-1, undefined],
  'heartbeat.timeout': [true],
  'heartbeat.always': ['yes'],
  'backpressure.maxLag': [-1, '250'],
  idleTimeout: [-1, Number.NaN, '5'],
  writeTimeout: [2 ** 31],
  'rateLimit.messages': [0.5],
  'rateLimit.bytes': [-1],
  borrowPayloads: ['yes'],
  logger: [{ info() {} }],
  'perMessageDeflate.requireGain': [1],
  'perMessageDeflate.serverMaxWindowBits': [7],
};
const url = `ws://${HOST}:1`;
const MAKERS = [
  [(options) => new WebSocket(url, options), { connectTimeout: [-1], handshakeTimeout: [-1, '5'] }],
  [
    (options) => new ReconnectingWebSocket(url, options),
    { minDelay: [-1, Infinity], maxDelay: ['1'], maxRetries: [1.5], shouldRetry: [true] },
  ],
  [
    (options) => new WebSocketServer({ noServer: true, ...options }),
    {
      origins: ['https://a.example', ['a.example'], ['https://*.example']],
      authorize: [true],
      maxConnections: [-1],
      handshakeTimeout: [-1],
      backplane: [{}],
    },
  ],
];

test('a bad value throws at construction and names the option', (t) => {
  for (const [make, own] of MAKERS) {
    for (const [name, values] of Object.entries({ ...SHARED, ...own })) {
      for (const value of values) {
        const options = name.split('.').reduceRight((inner, key) => ({ [key]: inner }), value);
        t.throws(() => make(options), {
          code: 'WS_ERR_INVALID_OPTION',
          message: new RegExp(`"${name}"`),
        });
      }
    }
  }
});

const endingOf = async (ws) =>
  (await Promise.all([next(ws, 'error'), next(ws, 'close')]))[0][0].code;

onBothTransports('a heartbeat keeps a peer that answers, and ends one that does not', async (t) => {
  const { wss, client, server } = await pair(t, { heartbeat: { interval: 10, timeout: 400 } });
  const pings = collect(client, 'ping');
  const { peer, ws } = await rawClient(t, wss);
  t.is(await endingOf(ws), 'WS_ERR_HEARTBEAT_TIMEOUT');
  t.deepEqual(
    peer.frames.map(({ opcode }) => opcode),
    [PING],
  );
  t.true(
    pings.length > 1 && server.readyState === WebSocket.OPEN && server.getStats().roundTripTime > 0,
  );
});

onBothTransports("a client's heartbeat can be a message", async (t) => {
  const { peer, ws } = await rawServer(t, undefined, {
    heartbeat: { interval: 50, message: 'ping?' },
  });
  t.is(await endingOf(ws), 'WS_ERR_HEARTBEAT_TIMEOUT');
  t.deepEqual(peer.texts, ['ping?']);
});

onBothTransports('a paused socket is not judged until it resumes', async (t) => {
  const wss = await serve(t, { idleTimeout: 20, heartbeat: { interval: 100 } }, (ws) => ws.pause());
  const { ws } = await rawClient(t, wss);
  await sleep(250);
  t.is(ws.readyState, WebSocket.OPEN);
  ws.resume();
  t.is(await endingOf(ws), 'WS_ERR_IDLE_TIMEOUT');
});

onBothTransports(
  'writeTimeout ends a peer that takes nothing, and not one with nothing to take',
  async (t) => {
    const { client, server } = await pair(t, { writeTimeout: 300 });
    await sleep(400);
    client.pause();
    const ending = endingOf(server);
    await congest(server);
    t.is(await ending, 'WS_ERR_WRITE_TIMEOUT');
  },
);

for (const [rateLimit, allowed] of [
  [{ messages: 3 }, 3],
  [{ bytes: 5 }, 2],
]) {
  onBothTransports(
    `past ${JSON.stringify(rateLimit)} a second, the connection closes with 1008`,
    async (t) => {
      const { peer, ws } = await rawClient(t, await serve(t, { rateLimit }));
      const texts = collect(ws);
      peer.sendHex('81 02 6162'.repeat(20));
      t.is(await endingOf(ws), 'WS_ERR_RATE_LIMIT');
      t.deepEqual([await peer.closeCode(), texts.length], [1008, allowed]);
    },
  );
}

onBothTransports('pongs that answer nothing count toward the rate limit', async (t) => {
  const { peer } = await rawClient(t, await serve(t, { rateLimit: { messages: 3 } }));
  peer.sendHex('8a 00'.repeat(20));
  t.is(await peer.closeCode(), 1008);
});

onBothTransports('empty fragments count toward the rate limit, but for the last', async (t) => {
  const { peer, ws } = await rawClient(t, await serve(t, { rateLimit: { messages: 3 } }));
  const texts = collect(ws);
  peer.sendHex(`${'01 01 61 80 00'.repeat(2)} 01 01 62 ${'00 00'.repeat(20)}`);
  t.is(await endingOf(ws), 'WS_ERR_RATE_LIMIT');
  t.deepEqual(texts, ['a', 'a']);
});

onBothTransports('what piled up during a pause is within the rate limit', async (t) => {
  const { client, server } = await pair(t, { rateLimit: { messages: 100 } });
  const texts = collect(server);
  server.pause();
  for (let count = 0; count < 120; count++) client.send('x');
  await sleep(300);
  server.resume();
  await settle(client);
  t.is(texts.length, 120);
});

onBothTransports(
  'borrowed payloads share a buffer, and are safe to send from the listener',
  async (t) => {
    const { client, server } = await pair(t, { borrowPayloads: true });
    const [buffers, texts] = [collect(server, 'message', (data) => data.buffer), collect(client)];
    let release;
    const slowBlob = Object.assign(new Blob([]), {
      arrayBuffer: () =>
        new Promise((resolve) => {
          release = resolve;
        }),
    });
    server.send(slowBlob);
    server.on('message', (data) => server.send(data));
    for (const text of ['first', 'other']) {
      client.send(text);
      await once(server, 'message');
    }
    release(new ArrayBuffer(0));
    await until(() => texts.length === 3);
    t.is(buffers[0], buffers[1]);
    t.true(buffers[0].byteLength > 100_000);
    t.deepEqual(texts, ['', 'first', 'other']);
  },
);

async function logOf(t, options) {
  const lines = [];
  const logger = Object.fromEntries(
    ['debug', 'info', 'warn', 'error'].map((level) => [
      level,
      (line) => lines.push(`${level} ${line}`),
    ]),
  );
  const wss = await serve(t, { logger, perMessageDeflate: true, ...options }, (ws) =>
    ws.close(1000),
  );
  const headers = { Cookie: 'secret', Authorization: 'secret' };
  const ws = dial(t, `ws://user:secret@localhost:${wss.port}/path?token=secret`, {
    logger,
    family: 4,
    headers,
    ...options,
  });
  ws.on('open', () => ws.send('the payload'));
  await once(ws, 'close');
  return lines.join('\n');
}

test('a logger hears each topic at its level, payloads on request and credentials never', async (t) => {
  const topicsOf = (log) =>
    [...new Set([...log.matchAll(/\[millrace (\w+)/g)].map((match) => match[1]))].sort().join();
  t.is(topicsOf(await logOf(t, {})), 'compression,dns,handshake,tcp');
  t.is(topicsOf(await logOf(t, { logLevel: { default: 'off', send: 'debug' } })), 'send');
  const [quiet, loud] = [
    await logOf(t, { logLevel: 'debug' }),
    await logOf(t, { logLevel: 'debug', logPayloads: true }),
  ];
  t.is(topicsOf(quiet), 'compression,dns,handshake,receive,send,tcp');
  t.notRegex(quiet, /the payload|secret/);
  t.regex(loud, /debug \[millrace send #\d+\] text, 11 bytes: "the payload"/);
  t.notRegex(loud, /secret/);
});

test('NODE_DEBUG logs without a logger', async (t) => {
  const script = `import { connect } from 'millrace-ws'; (await connect('${(await serve(t)).url}')).close();`;
  const runs = ['millrace*', 'millrace:tcp', ''].map((NODE_DEBUG) =>
    startScript(t, script, { NODE_DEBUG }),
  );
  await Promise.all(runs.map(({ exited }) => exited));
  t.deepEqual(
    runs.map(({ stderr }) => [/millrace tcp/.test(stderr), /millrace handshake/.test(stderr)]),
    [
      [true, true],
      [true, false],
      [false, false],
    ],
  );
});
