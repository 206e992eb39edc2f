// When, where and whether a `ReconnectingWebSocket` tries again.

import test from 'ava';
import { ReconnectingWebSocket } from 'millrace-ws';
import { Backoff } from '../../dist/reconnecting/backoff.js';
import { collect, next, serve, sleep, until } from '../support/harness.mjs';
import { feedOf } from '../support/reconnecting.mjs';

const delaysOf = (feed) => collect(feed, 'reconnecting', (_, delay) => delay);
const never = () => new Promise(() => {});

for (const code of [1008, 1000, 4001, undefined]) {
  test(`the delay grows when each connection says why and ends with ${code ?? 'no frame'}`, async (t) => {
    const wss = await serve(t, {}, (ws) =>
      ws.send('bad token', () => (code ? ws.close(code) : ws.terminate())),
    );
    const delays = delaysOf(feedOf(t, wss.url, { maxDelay: 30_000 }));
    await until(() => delays.some((delay) => delay >= 32));
    t.true(delays.length < 20);
  });
}

test('the delay starts over only after a healthy connection', (t) => {
  for (const [life, startsOver] of [
    [[999, true, 1000], false],
    [[1000, true, 1006], true],
    [[1000, false, 1006], false],
    [[29_000, true, 1008], false],
    [[30_000, false, 1008], true],
  ]) {
    const backoff = new Backoff({ minDelay: 10, maxDelay: false });
    for (let retry = 0; retry < 2000; retry++) backoff.next();
    backoff.judge(...life);
    const delay = backoff.next();
    t.true(startsOver ? delay <= 20 : delay >= 2 ** 29 && delay < 2 ** 31, `${life}`);
  }
});

test('a connection that lasts resets the delay', async (t) => {
  let refusals = 8;
  const wss = await serve(t, { authorize: () => refusals-- <= 0 });
  const feed = feedOf(t, wss.url, { maxDelay: 40 });
  await next(feed, 'open');
  await sleep(60);
  feed.socket.terminate();
  t.true((await next(feed, 'reconnecting'))[1] <= 2);
});

test('a function that does not settle times out, and its late answer is ignored', async (t) => {
  const wss = await serve(t);
  const paths = collect(wss, 'connection', (_, request) => request.url);
  const answers = [];
  const sources = [() => new Promise((resolve) => answers.push(resolve))];
  const fresh = () => ({ url: `${wss.url}/fresh`, handshakeTimeout: 0 });
  const feed = feedOf(t, () => (sources.shift() ?? fresh)(), { handshakeTimeout: 50 });
  t.is((await next(feed, 'error'))[0].code, 'WS_ERR_HANDSHAKE_TIMEOUT');
  await next(feed, 'open');
  answers[0](`${wss.url}/late`);
  await sleep(50);
  t.deepEqual(paths, ['/fresh']);
});

test('handshakeTimeout has its default when it is undefined or null, and can be off', (t) => {
  const { setTimeout } = globalThis;
  const limitsFor = (handshakeTimeout) => {
    const limits = [];
    globalThis.setTimeout = (_, delay) => void limits.push(delay);
    try {
      new ReconnectingWebSocket(never, { handshakeTimeout }).close();
    } finally {
      globalThis.setTimeout = setTimeout;
    }
    return limits;
  };
  const limits = [undefined, null, 0, false, Infinity].map(limitsFor);
  t.deepEqual(limits, [[10_000], [10_000], [], [], []]);
});

test('the function may give options for one attempt', async (t) => {
  const wss = await serve(t, {}, (ws) => ws.close());
  const seen = collect(wss, 'connection', (ws, { headers }) =>
    [headers.authorization, headers['x-app'], headers.origin, ws.protocol].join(),
  );
  const targets = [
    { url: wss.url, headers: { authorization: 'first' }, protocols: 'v2', origin: undefined },
    { url: wss.url, heartbeat: 'bad' },
    { headers: {} },
    new URL(wss.url),
  ];
  const feed = feedOf(t, async () => targets.shift() ?? never(), {
    headers: { Authorization: 'none', 'X-App': 'app' },
    origin: 'https://app.example',
  });
  const errors = collect(feed, 'error', (error) => error.code);
  await until(() => seen.length === 2);
  t.deepEqual(seen, ['first,app,https://app.example,v2', 'none,app,https://app.example,']);
  t.deepEqual(errors, ['WS_ERR_INVALID_OPTION', 'WS_ERR_INVALID_URL']);
});

test('shouldRetry sees each failure, and false ends it with that error', async (t) => {
  const statuses = [503, 503, 401];
  const wss = await serve(t, { authorize: () => Promise.reject({ status: statuses.shift() }) });
  const asked = [];
  const feed = feedOf(t, wss.url, {
    async shouldRetry({ error, code, reason, attempt }) {
      asked.push([error.status, code, reason, attempt]);
      if (error.status === 401) return false;
    },
  });
  const errors = collect(feed, 'error', (error) => error);
  t.is(await t.throwsAsync(feed.receive()), errors[2]);
  t.deepEqual(asked, [
    [503, 1006, '', 1],
    [503, 1006, '', 2],
    [401, 1006, '', 3],
  ]);
  t.deepEqual([errors.length, feed.readyState], [3, 3]);
});

test('shouldRetry sees a close, and the last message is still read', async (t) => {
  const wss = await serve(t, {}, (ws) => ws.send('banned', () => ws.close(1008, 'policy')));
  const asked = [];
  const feed = feedOf(t, wss.url, { shouldRetry: (info) => asked.push(info) === 0 });
  const texts = [];
  for await (const { data } of feed) texts.push(`${data}`);
  t.deepEqual(texts, ['banned']);
  t.deepEqual(asked, [{ error: undefined, code: 1008, reason: 'policy', attempt: 1 }]);
  t.like(await t.throwsAsync(feed.receive()), { closeCode: 1008, reason: 'policy' });
});

test('a loop throws when shouldRetry ends it after a lost connection', async (t) => {
  const wss = await serve(t, {}, (ws) => ws.terminate());
  const feed = feedOf(t, wss.url, { shouldRetry: () => false });
  const errors = collect(feed, 'error', (error) => error);
  const loop = feed[Symbol.asyncIterator]();
  t.deepEqual([await t.throwsAsync(loop.next(), { code: 'WS_ERR_ABNORMAL_CLOSURE' })], errors);
});

test('a shouldRetry that throws ends it', async (t) => {
  const verdicts = [() => true, () => JSON.parse('{')];
  const feed = feedOf(t, () => 'nonsense', { shouldRetry: () => verdicts.shift()() });
  const errors = collect(feed, 'error', (error) => error.code ?? error.name);
  await next(feed, 'end');
  t.deepEqual(errors, ['WS_ERR_INVALID_URL', 'WS_ERR_INVALID_URL', 'SyntaxError']);
});

test('close() inside shouldRetry ends it once', async (t) => {
  const feed = feedOf(t, () => 'nonsense', { shouldRetry: () => feed.close() });
  const [ends, delays] = [collect(feed, 'end'), delaysOf(feed)];
  await until(() => ends.length);
  await sleep(20);
  t.deepEqual([ends.length, delays], [1, []]);
});
