// Who gets in, how a server ends, and what it counts.

import { connect } from 'node:net';
import test from 'ava';
import {
  collect,
  congest,
  dial,
  echo,
  HOST,
  join,
  next,
  onBothTransports,
  once,
  pair,
  serve,
  settle,
  sleep,
  until,
} from '../support/harness.mjs';
import { RawPeer, rawClient, rawRequest, upgradeRequest } from '../support/raw-peer.mjs';
import { FIN, TEXT } from '../support/wire.mjs';

/** The status of a request. A refused one must also have its socket released. */
async function statusOf(t, wss, headers) {
  const peer = await rawRequest(t, wss.port, upgradeRequest(headers));
  if (peer.status !== 101) await until(() => peer.isClosed);
  return peer.status;
}

/** A server whose `authorize` waits, and a client that is waiting on it. */
async function waiting(t, options = {}) {
  const calls = [];
  const authorize = (request) => new Promise((resolve) => calls.push({ request, resolve }));
  const wss = await serve(t, { authorize, ...options }, echo);
  const peer = new RawPeer(t, connect(wss.port, HOST), true);
  peer.socket.write(upgradeRequest());
  await until(() => calls.length);
  return { wss, peer, calls };
}

test('origins refuses every other Origin', async (t) => {
  const wss = await serve(t, { origins: ['https://App.example:443/'] });
  const cases = [
    ['https://app.example', 101],
    [undefined, 101],
    ['https://app.example.other.example', 403],
    ['http://app.example', 403],
    ['null', 403],
    ['', 403],
  ];
  for (const [Origin, status] of cases) t.is(await statusOf(t, wss, { Origin }), status, Origin);
  t.is(
    await statusOf(t, wss, { Origin: 'https://other.example', 'Sec-WebSocket-Version': 8 }),
    403,
  );
});

test('authorize gives the context, or the refusal', async (t) => {
  const verdicts = {
    user: () => ({ name: 'user' }),
    nobody: async () => null,
    busy: () => Promise.reject({ status: 429, headers: { 'Retry-After': '5' } }),
    bug: () => JSON.parse('secret'),
  };
  const wss = await serve(t, { authorize: (request) => verdicts[request.headers.who]() });
  const contexts = collect(wss, 'connection', (_ws, _request, context) => context);
  const statuses = [];
  for (const who of Object.keys(verdicts)) statuses.push(await statusOf(t, wss, { who }));
  t.deepEqual([statuses, contexts], [[101, 401, 429, 500], [{ name: 'user' }]]);
  t.is((await rawRequest(t, wss.port, upgradeRequest({ who: 'busy' }))).header('Retry-After'), '5');
});

onBothTransports('data sent while authorize waits is delivered after it', async (t) => {
  const { peer, calls } = await waiting(t);
  peer.send(FIN | TEXT, 'early');
  await until(() => calls[0].request.socket.readableLength > 0);
  calls[0].resolve(true);
  await until(() => peer.messages.length);
  t.deepEqual(peer.texts, ['early']);
});

for (const method of ['end', 'resetAndDestroy']) {
  test(`a client that leaves by ${method} while authorize waits frees its place`, async (t) => {
    const { wss, peer, calls } = await waiting(t, { maxConnections: 1 });
    t.is(await statusOf(t, wss), 503);
    peer.socket[method]();
    await next(calls[0].request.socket, 'close');
    calls[0].resolve(true);
    const ws = dial(t, wss.url);
    (await until(() => calls[1])).resolve(true);
    await once(ws, 'open');
    t.is(wss.clients.size, 1);
  });
}

test('handshakeTimeout covers authorize', async (t) => {
  const { wss, peer, calls } = await waiting(t, { handshakeTimeout: 400 });
  await until(() => peer.isClosed);
  calls[0].resolve(true);
  await sleep(10);
  t.deepEqual([peer.status, wss.clients.size], [408, 0]);
});

test('maxConnections gives 503 until one closes', async (t) => {
  const { wss, server } = await pair(t, { maxConnections: 1, clientTracking: false });
  t.is(await statusOf(t, wss), 503);
  server.close();
  await once(server, 'close');
  t.is(await statusOf(t, wss), 101);
});

onBothTransports('shutdown flushes, closes, and drops whoever is late', async (t) => {
  const wss = await serve(t);
  const { client, server } = await join(t, wss);
  const { peer } = await rawClient(t, wss);
  const silent = new RawPeer(t, connect(wss.port, HOST), true);
  client.pause();
  const [count, received, closed] = [
    await congest(server),
    collect(client, 'message', () => 0),
    once(client, 'close'),
  ];
  wss.broadcast('last');
  await t.throwsAsync(wss.shutdown({ code: 1006 }), { code: 'WS_ERR_INVALID_ARGUMENT' });
  const done = wss.shutdown({ reason: 'restart', timeout: 1500 });
  client.resume();
  t.deepEqual(await closed, [1001, Buffer.from('restart')]);
  await done;
  t.deepEqual([received.length, wss.clients.size, await peer.closeCode()], [count + 1, 0, 1001]);
  await until(() => peer.isClosed && silent.isClosed);
  t.is((await once(dial(t, wss.url), 'error'))[0].code, 'ECONNREFUSED');
});

test('shutdown refuses requests that wait for authorize', async (t) => {
  const { wss, peer } = await waiting(t);
  await wss.shutdown();
  await until(() => peer.isClosed);
  t.is(peer.status, 503);
});

onBothTransports('getStats counts messages and bytes, also after closing', async (t) => {
  const { wss, client, server } = await pair(t, { perMessageDeflate: true });
  t.is(server.getStats().roundTripTime, null);
  server.send('é'.repeat(500));
  wss.broadcast(Buffer.alloc(200_000));
  wss.broadcast('plain', { compress: false });
  client.send('ab', { fin: false, compress: false });
  client.send('c');
  await settle(server);
  const stats = server.getStats();
  t.like(stats, {
    sent: { messages: 3, bytes: 201_005 },
    received: { messages: 1, bytes: 3, wireBytes: 3 },
    queued: 0,
    dropped: 0,
  });
  t.true(stats.sent.wireBytes < 1000 && stats.roundTripTime > 0);
  t.deepEqual(client.getStats().received, stats.sent);
  t.like(wss.getStats(), { ...stats, connections: 1 });
  server.close();
  await once(server, 'close');
  t.deepEqual(server.getStats(), stats);
  t.like(wss.getStats(), { ...stats, roundTripTime: null, connections: 0 });
});
