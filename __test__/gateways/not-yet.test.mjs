// A reconnecting client never overrides a "not yet", and says why it was refused.

import { createServer } from 'node:http';
import test from 'ava';
import { connect, ReconnectingWebSocket, WebSocketServer } from 'millrace-ws';
import { redisBackplane } from 'millrace-ws/redis';
import { retryAfter } from '../../dist/reconnecting/retry-after.js';
import {
  collect,
  dial,
  echo,
  HOST,
  listen,
  next,
  serve,
  sleep,
  until,
} from '../support/harness.mjs';
import { feedOf } from '../support/reconnecting.mjs';

const refusing = async (t, respond) =>
  `ws://${HOST}:${await listen(
    t,
    createServer((_, response) => respond(response)),
  )}`;

test('Retry-After is read as servers write it', (t) => {
  const date = 'Sun, 06 Nov 2044 08:49:37 GMT';
  const unix = Date.parse(date) / 1000;
  const cases = [
    ...['4', ' 4 ', '04', '4.0', '"4"', '4s', '4 seconds', '4, 4', '2,4', 4, ['1', '4']],
    ...[
      'Sun, 06 Nov 2044 08:49:41 GMT',
      'Sunday, 06-Nov-44 08:49:41 GMT',
      'Sun Nov  6 08:49:41 2044',
    ],
    ...['Sun, 06 Nov 2044 09:49:41 +0100', 'Sun, 06 Nov 2044 08:49:41 GMT, 1'],
    ...['2044-11-06T08:49:41Z', '2044-11-06T08:49:41', '2044-11-06T10:49:41.000+02:00'],
    ...[`${unix + 4}`, `${(unix + 4) * 1000}`],
  ];
  // A date without a zone must not be read in this one.
  process.env.TZ = 'Asia/Tokyo';
  for (const value of cases) t.is(retryAfter({ 'retry-after': value, date }), 4000, `${value}`);
  for (const value of [undefined, '', '-4', 'soon', 'May 2050', 'Sun, 06 Nov 1994 08:49:37 GMT']) {
    t.is(retryAfter({ 'retry-after': value, date }), 0, `${value}`);
  }
  t.is(retryAfter(new Headers({ 'Retry-After': '0.25' })), 250);
  t.true(retryAfter({ 'Retry-After': new Date(Date.now() + 60_000).toUTCString() }) > 30_000);
});

for (const status of [429, 503, 418]) {
  test(`no request comes within the Retry-After of a ${status}`, async (t) => {
    const times = [];
    const url = await refusing(t, (response) => {
      times.push(performance.now());
      response.writeHead(status, { 'Retry-After': '1' }).end();
    });
    feedOf(t, url, { shouldRetry: status === 503 && (() => true) });
    await until(() => times.length === 2);
    t.true(times[1] - times[0] >= 1000);
  });
}

test('a Retry-After may be longer than a timer, or come from the URL function', async (t) => {
  const refusal = Object.assign(new Error(), {
    headers: new Headers({ 'Retry-After': '99999999' }),
  });
  const feed = feedOf(t, () => Promise.reject(refusal));
  t.is((await next(feed, 'reconnecting'))[1], 2 ** 31 - 1);
});

test('it waits for shouldRetry past handshakeTimeout, and close() ends the wait', async (t) => {
  for (const end of [(answer) => answer(false), (_, feed) => feed.close()]) {
    const answers = [];
    const feed = feedOf(t, () => 'nonsense', {
      handshakeTimeout: 20,
      shouldRetry: () => new Promise((resolve) => answers.push(resolve)),
    });
    const [retries, ends] = [collect(feed, 'reconnecting'), collect(feed, 'end')];
    await sleep(150);
    end(answers[0], feed);
    await until(() => ends.length);
    answers[0](true);
    await sleep(20);
    t.deepEqual([answers.length, retries, ends.length], [1, [], 1]);
  }
});

test("a reader that catches up does not end the program's own pause", async (t) => {
  const wss = await serve(t, {}, (ws) => ws.send(Buffer.alloc(100_000)));
  const feed = feedOf(t, wss.url);
  const loop = feed[Symbol.asyncIterator]();
  await until(() => feed.socket?.isPaused);
  feed.socket.resume();
  t.true(feed.socket.isPaused);
  feed.socket.pause();
  await loop.next();
  t.true(feed.socket.isPaused);
  feed.socket.resume();
  t.false(feed.socket.isPaused);
});

const BODIES = {
  'a whole body': [(response) => response.end('Banned é'), 'Banned é'],
  'no body': [(response) => response.end(), ''],
  'a body in parts': [(response) => response.write('a', () => response.end('b')), 'ab'],
  'a long body': [(response) => response.write(`a${'é'.repeat(1e6)}`), `a${'é'.repeat(2047)}`],
  'a body that stalls': [(response) => response.write('So far'), 'So far'],
  'a body that is cut': [(response) => response.write('cut', () => response.destroy()), 'cut'],
};

for (const [title, [write, body]] of Object.entries(BODIES)) {
  test(`a refusal keeps its status with ${title}`, async (t) => {
    const responses = [];
    const url = await refusing(t, (response) => {
      responses.push(response.req.socket);
      write(response.writeHead(403));
    });
    const errors = await Promise.all([
      t.throwsAsync(connect(url)),
      next(feedOf(t, url, { shouldRetry: () => false }), 'error').then(([error]) => error),
    ]);
    for (const error of errors) t.deepEqual([error.status, error.body], [403, body]);
    await until(() => responses.every((socket) => socket.destroyed));
  });
}

test('a stalled body outlasts no timeout or abort, and holds up no plain WebSocket', async (t) => {
  const url = await refusing(t, (response) => response.writeHead(429).write('Slow'));
  t.like(await t.throwsAsync(connect(url, { handshakeTimeout: 700 })), {
    status: 429,
    body: 'Slow',
  });
  await t.throwsAsync(connect(url, { signal: AbortSignal.timeout(300) }), { code: 'ABORT_ERR' });
  t.like((await next(dial(t, url), 'error'))[0], { status: 429, body: undefined });
});

test('the error names each address of a name', async (t) => {
  const wss = await serve(t);
  await wss.shutdown();
  const addresses = ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 }));
  const lookup = (_name, _options, callback) => callback(null, addresses);
  const both = { lookup, autoSelectFamily: true };
  const message = /127\.0\.0\.1:\d+.*127\.0\.0\.2:\d+/;
  await t.throwsAsync(connect(`ws://both.test:${wss.port}`, both), { message });

  const socket = { ...both, host: 'both.test', port: wss.port };
  const backplane = redisBackplane({ clientOptions: { socket } });
  const gateway = new WebSocketServer({ noServer: true, backplane });
  t.teardown(() => gateway.shutdown());
  t.regex((await next(gateway, 'backplane'))[1].message, message);
});

test('what no retry can mend throws at construction', (t) => {
  const url = `wss://${HOST}:1`;
  const bad = [
    ...[{ messages: 0.5, interval: 1000 }, { messages: 5, interval: -1 }, { per: 5 }, 5].map(
      (sendRate) => ({ sendRate }),
    ),
    { messageTimeout: '30' },
    { heartbeat: { interval: 1000, message: 'ping', reply: 5 } },
    { connectTimeout: -1 },
    { protocolVersion: 7 },
  ];
  const codeOf = (options) => t.throws(() => new ReconnectingWebSocket(url, options).close()).code;
  for (const options of bad) t.is(codeOf(options), 'WS_ERR_INVALID_OPTION');
  t.is(codeOf({ headers: { Authorization: 'a key from a file\n' } }), 'ERR_INVALID_CHAR');
  t.is(codeOf({ minVersion: 'TLSv9' }), 'ERR_TLS_INVALID_PROTOCOL_VERSION');
});

for (const binaryType of ['nodebuffer', 'fragments', 'arraybuffer']) {
  test(`a message that waits as a ${binaryType} has memory of its own size`, async (t) => {
    const wss = await serve(t, {}, (ws) => {
      for (const size of [10, 3000, 10]) ws.send(Buffer.alloc(size, size));
      ws.send(Buffer.alloc(5, 20), { fin: false });
      ws.send(Buffer.alloc(15, 20));
      ws.ping();
    });
    const feed = feedOf(t, wss.url).on('open', () => (feed.socket.binaryType = binaryType));
    await next(feed, 'ping');
    for (const size of [10, 3000, 10, 20]) {
      const { data } = await feed.receive();
      t.deepEqual([data, data.buffer.byteLength], [Buffer.alloc(size, size), size]);
    }
  });
}

test('bytes that wait to be sent stay as they were given', async (t) => {
  const wss = await serve(t, {}, echo);
  const bytes = (text) => new TextEncoder().encode(text);
  const given = ['first', 'changed', 'detached'].map(bytes);
  const message = bytes('beat');
  const feed = feedOf(t, wss.url, {
    sendRate: { messages: 1, interval: 20 },
    heartbeat: { interval: 200, timeout: false, message },
  });
  message.fill(0);
  const received = collect(feed);
  await next(feed, 'open');
  for (const data of given) feed.send(data);
  given[1].fill(0);
  structuredClone(given[2], { transfer: [given[2].buffer] });
  await until(() => new Set(received).size === 4);
  t.deepEqual([...new Set(received)].sort(), ['beat', 'changed', 'detached', 'first']);
});
