// `receive()` and `for await` on a `ReconnectingWebSocket`.

import { collect, next, onBothTransports, serve, sleep, until } from '../support/harness.mjs';
import { feedOf } from '../support/reconnecting.mjs';

const range = (length) => Array.from({ length }, (_, index) => index);
const numbered = (number) => `${number}`.padEnd(400);

/** Sends 300 numbered messages to each of three connections, and ends them by `end`. */
async function threeRuns(t, end) {
  let sent = 0;
  return serve(t, {}, (ws) => {
    if (sent === 900) return;
    for (const _ of range(299)) ws.send(numbered(sent++));
    ws.send(numbered(sent++), () => end(ws));
  });
}

const ENDS = { closes: (ws) => ws.close(1001), vanishes: (ws) => ws.terminate() };
const READERS = {
  'receive()': async function* (feed) {
    for (;;) yield await feed.receive();
  },
  'a loop': (feed) => feed,
};

for (const [ending, end] of Object.entries(ENDS)) {
  for (const [reader, read] of Object.entries(READERS)) {
    onBothTransports(
      `${reader} that dawdles misses nothing from a server that ${ending}`,
      async (t) => {
        const feed = feedOf(t, (await threeRuns(t, end)).url, { borrowPayloads: true });
        const numbers = [];
        for await (const { data } of read(feed)) {
          if (numbers.push(Number(data)) === 900) break;
          if (numbers.length % 50 === 1) await sleep(3);
        }
        t.deepEqual(numbers, range(900));
      },
    );
  }
}

onBothTransports('a reader that stalls holds the server back, and then gets it all', async (t) => {
  const wss = await serve(t);
  const feed = feedOf(t, wss.url);
  const loop = feed[Symbol.asyncIterator]();
  const [server] = await next(wss, 'connection');
  for (const number of range(400)) server.send(`${number}`.padEnd(60_000));
  await until(() => feed.socket.isPaused);
  await sleep(50);
  t.true(feed.socket.getStats().received.bytes < 2 ** 21 && server.bufferedAmount > 0);
  for (const number of range(400)) t.is(Number((await loop.next()).value.data), number);
});

onBothTransports('it makes no new connection while the reader is behind', async (t) => {
  const wss = await serve(t, {}, (ws) => ws.send(Buffer.alloc(100_000)));
  const connections = collect(wss, 'connection');
  const feed = feedOf(t, wss.url);
  const loop = feed[Symbol.asyncIterator]();
  await until(() => feed.socket?.isPaused);
  feed.socket.terminate();
  await sleep(100);
  t.is(connections.length, 1);
  for (const _ of [1, 2]) t.is((await loop.next()).value.data.length, 100_000);
});

onBothTransports('close() completes past a reader that is behind, and loses nothing', async (t) => {
  const wss = await serve(t, {}, (ws) => range(1000).map((number) => ws.send(numbered(number))));
  const feed = feedOf(t, wss.url);
  const numbers = [Number((await feed.receive()).data)];
  await until(() => feed.socket.isPaused);
  feed.close(1000, 'done');
  await next(feed, 'end');
  for await (const { data } of feed) numbers.push(Number(data));
  t.deepEqual(numbers, range(1000));
  t.like(await t.throwsAsync(feed.receive()), { code: 'WS_ERR_CLOSED', closeCode: 1000 });
});

onBothTransports('a reset while the reader is behind loses nothing that had arrived', async (t) => {
  const wss = await serve(t);
  const feed = feedOf(t, wss.url, { maxRetries: 0 });
  const loop = feed[Symbol.asyncIterator]();
  const [server, request] = await next(wss, 'connection');
  const { socket } = feed;
  for (const number of range(300)) server.send(numbered(number));
  await until(() => socket.isPaused);
  request.socket.resetAndDestroy();
  await until(() => socket.readyState === socket.CLOSED || socket.ping());
  const numbers = [];
  const read = async () => {
    for await (const { data } of loop) numbers.push(Number(data));
  };
  await t.throwsAsync(read, { code: 'WS_ERR_MAX_RETRIES' });
  t.deepEqual(numbers, range(socket.getStats().received.messages));
});

onBothTransports('what came before the first read is kept for it', async (t) => {
  const feed = feedOf(t, (await serve(t, {}, (ws) => ws.send('early'))).url);
  await until(() => feed.socket?.getStats().received.messages);
  t.is(`${(await feed.receive()).data}`, 'early');
});

onBothTransports('a program that never reads is not held up', async (t) => {
  const wss = await serve(t, {}, (ws) => {
    for (const _ of range(50)) ws.send(Buffer.alloc(60_000));
    ws.close(4000);
  });
  t.is((await next(feedOf(t, wss.url), 'close'))[0], 4000);
});

onBothTransports('listeners get what readers leave, each message once', async (t) => {
  const feed = feedOf(t, (await threeRuns(t, ENDS.closes)).url);
  t.is(Number((await feed.receive()).data), 0);
  await until(() => feed.socket.isPaused);
  const heard = collect(feed, 'message', Number);
  t.is(Number((await feed.receive()).data), 1);
  await until(() => heard.length === 899);
  t.deepEqual(heard, range(900).slice(1));
});

onBothTransports('a timeout, an abort and a small buffer lose nothing', async (t) => {
  const wss = await serve(t);
  const feed = feedOf(t, wss.url);
  const [server] = await next(wss, 'connection');
  await t.throwsAsync(feed.receive({ timeout: 0 }), { code: 'WS_ERR_TIMEOUT' });
  await t.throwsAsync(feed.receive({ timeout: -1 }), { code: 'WS_ERR_INVALID_OPTION' });
  const controller = new AbortController();
  const aborted = feed.receive({ signal: controller.signal });
  controller.abort();
  await t.throwsAsync(aborted, { code: 'ABORT_ERR' });
  server.send('hello');
  const refused = feed.receive({ into: Buffer.alloc(4), timeout: Infinity });
  t.like(await t.throwsAsync(refused), { code: 'WS_ERR_BUFFER_TOO_SMALL', length: 5 });
  const into = Buffer.alloc(8, '.');
  t.deepEqual([`${(await feed.receive({ into })).data}`, `${into}`], ['hello', 'hello...']);
});

onBothTransports("readers get a Buffer whatever the connection's binaryType", async (t) => {
  const wss = await serve(t);
  const feed = feedOf(t, wss.url);
  const [server] = await next(wss, 'connection');
  for (const type of ['arraybuffer', 'fragments', 'blob']) {
    feed.socket.binaryType = type;
    server.send(Buffer.from(type));
    t.deepEqual(await feed.receive(), { data: Buffer.from(type), isBinary: true });
  }
});

onBothTransports('a waiting loop ends with close(), an abort or its own return', async (t) => {
  const { url } = await serve(t);
  for (const stop of ['close', 'abort', 'return']) {
    const controller = new AbortController();
    const feed = feedOf(t, url, { signal: controller.signal });
    const loop = feed[Symbol.asyncIterator]();
    const waits = [loop.next(), loop.next()];
    await next(feed, 'open');
    ({ close: feed, abort: controller, return: loop })[stop][stop]();
    for (const wait of waits) t.true((await wait).done);
  }
});

onBothTransports('readers are told that it gave up, with no error listener', async (t) => {
  const { url } = await serve(t, { authorize: () => false });
  const feed = feedOf(t, url, { maxRetries: 1 });
  await t.throwsAsync(feed[Symbol.asyncIterator]().next(), { code: 'WS_ERR_MAX_RETRIES' });
  await t.throwsAsync(feed.receive(), { code: 'WS_ERR_MAX_RETRIES' });
});
