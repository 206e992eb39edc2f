// `undefined` and `null` mean the default, and `0`, `Infinity` and `false` mean off.

import test from 'ava';
import { connect, handle, WebSocket, wrap } from 'millrace-ws';
import { clientHandshake, Protocol, serverHandshake } from 'millrace-ws/protocol';
import { duplexPair } from '../support/duplex-pair.mjs';
import { collect, congest, echo, next, pair, serve, sleep, until } from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { feedOf } from '../support/reconnecting.mjs';
import { BINARY, encodeFrame, FIN } from '../support/wire.mjs';

const UNSET = [undefined, null];
const OFF = [0, false, Infinity];

const each = (names, value) => Object.fromEntries(names.split(' ').map((name) => [name, value]));
const quiet = { debug() {}, info() {}, warn() {}, error() {} };

/** The shared options with `value` at the top, and then inside their groups. */
const shared = (value) => [
  each('backpressure heartbeat idleTimeout writeTimeout rateLimit borrowPayloads', value),
  each('logger logLevel logPayloads', value),
  { logger: quiet, logLevel: value },
  { logger: quiet, logLevel: { default: value, send: value } },
  { heartbeat: { interval: 60_000, timeout: value, always: value } },
  { backpressure: { maxLag: value }, rateLimit: each('messages bytes', value) },
  { perMessageDeflate: { requireGain: value } },
  ...(OFF.includes(value)
    ? [{ heartbeat: { interval: value, timeout: 1 } }]
    : [
        { backpressure: each('highWaterMark limit onLimit', value) },
        { heartbeat: { interval: 60_000, message: value } },
      ]),
];

/** Long enough for a time limit to pass that was taken for one millisecond. */
const linger = () => sleep(15);

async function roundTrip(t, ws, receiveOptions) {
  await linger();
  ws.send('hello');
  t.is(`${(await ws.receive(receiveOptions)).data}`, 'hello');
}

for (const value of [...UNSET, ...OFF]) {
  test(`servers and every kind of client take ${value}`, async (t) => {
    const times = each('connectTimeout handshakeTimeout', value);
    for (const options of shared(value)) {
      const own = each('origins authorize backplane handshakeTimeout', value);
      const verifyClient = (_, verdict) => linger().then(() => verdict(true));
      const { url } = await serve(t, { ...options, ...own, verifyClient }, echo);
      await roundTrip(t, await connect(url, { ...options, ...times, origin: 'https://a.example' }));
      const retries = each('maxDelay maxRetries shouldRetry', value);
      const feed = feedOf(t, url, { ...options, ...times, ...retries });
      await next(feed, 'open');
      await roundTrip(t, feed);
    }
  });

  test(`wrap takes ${value}`, async (t) => {
    const own = each('extensions perMessageDeflate maxPayload maxFragments', value);
    for (const options of shared(value)) {
      const [near, far] = duplexPair();
      const ws = wrap(near, { ...own, ...options, role: 'client' });
      t.teardown(() => ws.terminate());
      echo(wrap(far, { ...own, ...options, role: 'server' }));
      await roundTrip(t, ws);
    }
  });

  test(`millrace-ws/protocol takes ${value}`, (t) => {
    const own = each('extensions perMessageDeflate frames maxPayload skipUTF8Validation', value);
    const receive = (wire) => new Protocol({ ...own, role: 'client' }).receive(wire)[0];
    t.is(receive(encodeFrame(FIN | BINARY, 'hello')).type, 'message');
    const refusal = receive(encodeFrame(FIN | BINARY, '', false, 2 ** 30))?.closeCode;
    t.is(refusal, UNSET.includes(value) ? 1009 : undefined);

    const { headers } = clientHandshake({ perMessageDeflate: value, protocols: 'a' });
    t.is('Sec-WebSocket-Extensions' in headers, UNSET.includes(value));
    const options = each('perMessageDeflate handleProtocols', value);
    t.like(serverHandshake({ method: 'GET', headers }, options), { protocol: 'a', extensions: '' });
  });
}

for (const value of UNSET) {
  test(`${value} stands for the defaults of a call, and for all its options`, async (t) => {
    const wss = await serve(t, { maxConnections: value }, (ws) => {
      const options = value === null ? each('state concurrency stream', value) : value;
      handle(ws, ({ data, state }) => state && data, options);
    });
    const ws = await connect(wss.url, value);
    await roundTrip(t, ws, value);
    await roundTrip(t, ws, each('timeout signal into', value));
    await next(feedOf(t, wss.url, each('minDelay signal', value)), 'open');
    const closed = next(ws, 'close');
    await wss.shutdown(each('code reason timeout', value));
    t.is((await closed)[0], 1001);
    await wss.shutdown(value);
  });
}

for (const value of [false, Infinity]) {
  test(`with ${value}, receive, shutdown and closeTimeout wait without a limit`, async (t) => {
    const { wss, client, server } = await pair(t, { maxConnections: value, closeTimeout: value });
    const received = server.receive({ timeout: value });
    await linger();
    client.send('late');
    t.is(`${(await received).data}`, 'late');
    client.pause();
    const [closed, stopped] = [next(server, 'close'), wss.shutdown({ timeout: value })];
    await linger();
    client.resume();
    await stopped;
    t.is((await closed)[0], 1001);
  });
}

test('0 keeps its meaning where it has one', async (t) => {
  const { wss, client } = await pair(t);
  await t.throwsAsync(client.receive({ timeout: 0 }), { code: 'WS_ERR_TIMEOUT' });
  client.pause();
  await wss.shutdown({ timeout: 0 });

  const { url } = await serve(t, { maxConnections: 0 });
  const gaveUp = await t.throwsAsync(feedOf(t, url, { maxRetries: 0 }).receive());
  t.like(gaveUp, { message: 'Gave up after 0 retries', cause: { status: 503 } });
  const [, delay] = await next(feedOf(t, url, { minDelay: 0, maxDelay: null }), 'reconnecting');
  t.true(delay <= 2);
});

test('a heartbeat whose timeout is off drops nobody', async (t) => {
  const wss = await serve(t, { heartbeat: { interval: 5, timeout: false } });
  const { peer, ws } = await rawClient(t, wss);
  await until(() => peer.frames.length > 0);
  await sleep(50);
  t.is(ws.readyState, WebSocket.OPEN);
});

for (const backpressure of [false, { limit: false }]) {
  test(`backpressure ${JSON.stringify(backpressure)} lifts the limit on publishes`, async (t) => {
    const { wss, client, server } = await pair(t, { backpressure });
    const errors = collect(server, 'error');
    client.pause();
    await congest(server);
    const message = Buffer.alloc(2 ** 20);
    for (let count = 0; count < 20; count++) wss.broadcast(message);
    await linger();
    t.deepEqual([errors, server.readyState], [[], WebSocket.OPEN]);
  });
}

test('a bad value for wrap or Protocol throws and names the option', (t) => {
  const makers = [(options) => new Protocol(options), (options) => wrap(duplexPair()[0], options)];
  for (const [name, value] of Object.entries({
    maxPayload: -1,
    maxFragments: 'many',
    maxBufferedChunks: Number.NaN,
    skipUTF8Validation: 'no',
    perMessageDeflate: 'no',
    extensions: 7,
  })) {
    for (const make of makers) {
      const expected = { code: 'WS_ERR_INVALID_OPTION', message: new RegExp(`"${name}"`) };
      t.throws(() => make({ role: 'client', [name]: value }), expected);
    }
  }
});
