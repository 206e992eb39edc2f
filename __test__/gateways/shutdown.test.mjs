// How `shutdown` spreads its closes, and what it must not wait for or lose.

import test from 'ava';
import { createWebSocketStream, handle } from 'millrace-ws';
import {
  collect,
  dial,
  echo,
  join,
  next,
  onBothTransports,
  pair,
  serve,
  sleep,
  until,
} from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';

async function crowd(t, wss, count) {
  const pairs = [];
  while (pairs.length < count) pairs.push(await join(t, wss));
  return pairs;
}

test('a spread closes them in turn, and serves each until then', async (t) => {
  const wss = await serve(t, {}, echo);
  const pairs = await crowd(t, wss, 4);
  const start = performance.now();
  const done = wss.shutdown({ spread: 2000, timeout: 1000, code: 1012 });
  const closes = pairs.map(async ({ client }) => [
    (await client.whenClosed()).code,
    performance.now() - start,
  ]);
  const { client: last } = pairs[3];
  const received = collect(last);
  t.is((await next(dial(t, wss.url), 'error'))[0].code, 'ECONNREFUSED');
  await closes[1];
  wss.broadcast('news');
  last.send('echo');
  await done;
  t.deepEqual(received, ['news', 'echo']);
  for (const [index, [code, time]] of (await Promise.all(closes)).entries()) {
    t.is(code, 1012);
    t.true(time >= 500 * index - 2, `${index} closed after ${time} ms`);
  }
});

test('the timeout counts from the turn of each connection', async (t) => {
  const wss = await serve(t);
  const silent = [await rawClient(t, wss), await rawClient(t, wss)];
  const start = performance.now();
  const times = silent.map(({ ws }) => ws.whenClosed().then(() => performance.now() - start));
  await wss.shutdown({ spread: 800, timeout: 200 });
  t.true((await times[0]) >= 198 && (await times[1]) >= 598);
  t.is(await silent[1].peer.closeCode(), 1001);
});

test('it ends early once everyone has left, or when it is called again', async (t) => {
  for (const hurry of [({ client }) => client.close(), (_, wss) => wss.shutdown()]) {
    const wss = await serve(t);
    const pairs = await crowd(t, wss, 2);
    const done = wss.shutdown({ spread: 3_600_000 });
    hurry(pairs[1], wss);
    await done;
    t.is(wss.clients.size, 0);
  }
});

test('a bad spread rejects, and the server goes on', async (t) => {
  const wss = await serve(t);
  for (const spread of [-1, NaN, '5', {}]) {
    await t.throwsAsync(wss.shutdown({ spread }), { code: 'WS_ERR_INVALID_OPTION' });
  }
  await join(t, wss);
});

test('a crowd is closed over several turns, and so are its stragglers dropped', async (t) => {
  const wss = await serve(t);
  const pairs = await crowd(t, wss, 250);
  for (const { client } of pairs) client.pause();
  const done = wss.shutdown({ timeout: 20 });
  const open = pairs.filter(({ server }) => server.readyState === server.OPEN).length;
  await done;
  t.deepEqual([open > 0 && open < 250, wss.clients.size], [true, 0]);
});

const PAUSES = {
  'pause()': (ws) => ws.pause(),
  'a pause at each message': (ws) => ws.on('message', () => ws.pause()).pause(),
  'a pause of its socket': (ws) => ws._socket.pause(),
  'a stream that nobody reads': (ws) => createWebSocketStream(ws),
  'a handler that is stuck': (ws) => void handle(ws, () => new Promise(() => {})),
};

for (const [title, pause] of Object.entries(PAUSES)) {
  onBothTransports(`it does not wait for ${title}`, async (t) => {
    const { wss, client, server } = await pair(t, { closeTimeout: false });
    pause(server);
    for (let count = 0; count < 20; count++) client.send(Buffer.alloc(50_000));
    await sleep(20);
    await wss.shutdown({ timeout: false });
    t.deepEqual(
      [(await server.whenClosed()).code, server.getStats().received.messages],
      [1001, 20],
    );
  });
}

test('a peer that sends and never answers cannot get past a pause without a bound', async (t) => {
  const { wss, client, server } = await pair(t);
  server.on('message', () => server.pause());
  client.pause();
  for (let count = 0; count < 40; count++) client.send(Buffer.alloc(1_000_000));
  void wss.shutdown({ timeout: false });
  await until(() => server.getStats().received.messages >= 16);
  await sleep(200);
  t.true(server.getStats().received.messages < 20);
});
