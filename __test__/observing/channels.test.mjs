// The diagnostics channels, and the server's counters and gauges.

import { AsyncLocalStorage } from 'node:async_hooks';
import { channel, subscribe, tracingChannel, unsubscribe } from 'node:diagnostics_channel';
import { connect, handle } from 'millrace-ws';
import { collect, join, next, onBothTransports, pair, serve, until } from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';

/** The messages of a channel until the test ends. */
function watch(t, name) {
  const messages = [];
  const listener = (message) => messages.push({ ...message });
  subscribe(name, listener);
  t.teardown(() => unsubscribe(name, listener));
  return messages;
}

onBothTransports('each end of a connection is announced once, and so is its close', async (t) => {
  const [opens, closes] = [watch(t, 'millrace:open'), watch(t, 'millrace:close')];
  const { client, server } = await pair(t);
  const roles = (messages) => messages.map(({ socket, isServer }) => [socket === server, isServer]);
  t.deepEqual(roles(opens), [
    [true, true],
    [false, false],
  ]);
  client.close(4000, 'done');
  await until(() => closes.length === 2);
  for (const socket of [client, server]) {
    const { code, reason, error } = closes.find((message) => message.socket === socket);
    t.deepEqual([code, `${reason}`, error], [4000, 'done', undefined]);
  }
});

onBothTransports("a peer's fault is announced although nobody listens for it", async (t) => {
  const [errors, closes] = [watch(t, 'millrace:error'), watch(t, 'millrace:close')];
  const { peer, ws } = await rawClient(t, await serve(t));
  peer.sendHex('8300');
  await next(ws, 'close');
  t.deepEqual(
    errors.map(({ socket, error }) => [socket === ws, error.code]),
    [[true, 'WS_ERR_INVALID_OPCODE']],
  );
  t.is(closes[0].error, errors[0].error);
});

onBothTransports('a refusal is announced and counted, with what authorize threw', async (t) => {
  const [refusals, errors] = [watch(t, 'millrace:refused'), watch(t, 'millrace:error')];
  const closes = watch(t, 'millrace:close');
  const failure = new Error('The database is down');
  const wss = await serve(t, {
    authorize: ({ url }) => (url === '/broken' ? Promise.reject(failure) : false),
  });
  for (const path of ['/broken', '/a', '/b']) await t.throwsAsync(connect(wss.url + path));
  t.deepEqual(
    refusals.map(({ server, request, status, error }) => [
      server === wss,
      request.url,
      status,
      error,
    ]),
    [
      [true, '/broken', 500, failure],
      [true, '/a', 401, undefined],
      [true, '/b', 401, undefined],
    ],
  );
  t.deepEqual(wss.getStats().refused, { 401: 2, 500: 1 });
  // The clients failed, but had never opened.
  t.deepEqual([errors.length, closes], [3, []]);
});

onBothTransports(
  'listeners and handlers run in the store that is bound to the trace',
  async (t) => {
    const storage = new AsyncLocalStorage();
    const { start } = tracingChannel('millrace:message');
    start.bindStore(storage, ({ data }) => `span of ${data}`);
    t.teardown(() => start.unbindStore(storage) && storage.disable());
    const ends = watch(t, 'tracing:millrace:message:asyncEnd');

    const { client, server } = await pair(t);
    void handle(server, async () => {
      await new Promise(setImmediate);
      return storage.getStore();
    });
    const seen = collect(client, 'message', (data) => [`${data}`, storage.getStore()]);
    client.send('ask');
    await until(() => seen.length === 1);
    t.deepEqual(seen, [['span of ask', 'span of span of ask']]);
    t.deepEqual(
      ends.map(({ socket, result }) => [socket === server, result]),
      [[true, 'span of ask']],
    );
    t.true(channel('tracing:millrace:message:start').hasSubscribers);
  },
);

onBothTransports('a server counts closes, timeouts and transports', async (t, transport) => {
  const wss = await serve(t);
  const impatient = await serve(t, { idleTimeout: 20 });
  const pairs = [await join(t, wss), await join(t, wss), await join(t, wss)];
  const used = process.platform === 'win32' ? 'stream' : transport;
  t.deepEqual(wss.getStats().transports, { direct: 0, stream: 0, [used]: 3 });
  const before = wss.getStats();
  pairs[0].client.close(1000);
  pairs[1].client.terminate();
  await next((await join(t, impatient)).server, 'close');
  await until(() => wss.getStats().connections === 1);
  t.like(wss.getStats(), { closes: { 1000: 1, 1006: 1 }, timeouts: 0 });
  t.like(impatient.getStats(), { closes: { 1006: 1 }, timeouts: 1 });
  t.deepEqual(before.closes, {});
});
