import test from 'ava';
import { ReconnectingWebSocket } from 'millrace-ws';
import { collect, next, once, serve, sleep, until } from '../support/harness.mjs';

function feedOf(t, url, options) {
  const feed = new ReconnectingWebSocket(url, { minDelay: 2, maxDelay: 40, ...options });
  t.teardown(() => feed.close());
  return feed;
}

test('it keeps its listeners, opens each time and asks for the URL anew', async (t) => {
  const wss = await serve(t, {}, (ws, request) =>
    ws.on('message', (data) => ws.send(`${data}${request.url}`, () => ws.terminate())),
  );
  let attempt = 0;
  const feed = feedOf(t, async () => `${wss.url}/${++attempt}`, { maxRetries: 1 });
  const [texts, closes] = [collect(feed), collect(feed, 'close')];
  feed.on('open', () => feed.send('hello'));
  await until(() => closes.length >= 3);
  t.deepEqual(texts.slice(0, 3), ['hello/1', 'hello/2', 'hello/3']);
});

test('it backs off with jitter, and gives up after maxRetries', async (t) => {
  const feed = feedOf(t, (await serve(t, { authorize: () => false })).url, { maxRetries: 14 });
  const [delays, errors] = [
    collect(feed, 'reconnecting', (_, delay) => delay),
    collect(feed, 'error', (error) => error),
  ];
  await next(feed, 'end');
  t.is(delays.length, 14);
  t.true(
    delays.every(
      (delay, at) => delay >= Math.min(20, 2 * 2 ** at) && delay <= Math.min(40, 4 * 2 ** at),
    ),
  );
  t.true(new Set(delays.slice(4)).size > 1);
  t.like(errors.at(-1), { code: 'WS_ERR_MAX_RETRIES', cause: { status: 401 } });
  t.deepEqual([errors.length, feed.readyState], [16, 3]);
});

test('a URL function that throws is retried, with no error listener', async (t) => {
  const { url } = await serve(t);
  const urls = [() => JSON.parse('{'), () => 'nonsense', () => url];
  await next(
    feedOf(t, () => urls.shift()()),
    'open',
  );
  t.is(urls.length, 0);
});

const MOMENTS = {
  'at once': () => {},
  'while open': (feed) => once(feed, 'open'),
  'while waiting': (feed) => once(feed, 'reconnecting'),
};
for (const [moment, reach] of Object.entries(MOMENTS)) {
  test(`close() stops it ${moment}`, async (t) => {
    const wss = await serve(t, {}, (ws) => moment === 'while waiting' && ws.close());
    const feed = feedOf(t, wss.url, { minDelay: 20 });
    await reach(feed);
    const [connections, ends] = [collect(wss, 'connection'), collect(feed, 'end')];
    feed.close(1000);
    await until(() => ends.length);
    await sleep(100);
    t.deepEqual([connections.length, ends.length, feed.readyState], [0, 1, 3]);
  });
}

test('a send between connections fails and is not queued', async (t) => {
  const feed = feedOf(t, (await serve(t)).url);
  t.throws(() => feed.send('a'), { code: 'WS_ERR_NOT_OPEN' });
  t.is((await new Promise((resolve) => feed.send('a', resolve))).code, 'WS_ERR_NOT_OPEN');
});
