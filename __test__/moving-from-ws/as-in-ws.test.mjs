// Programs that once behaved differently than on `ws`, and their relatives.

import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import test from 'ava';
import { WebSocket } from 'millrace-ws';
import Reference from 'ws';
import { startNode } from '../support/child.mjs';
import { join, next, onBothTransports, pair, serve, settle, until } from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { BINARY, FIN, PING } from '../support/wire.mjs';

const DEFLATING = { perMessageDeflate: { threshold: 0 } };

onBothTransports("microtasks run between two sockets' messages", async (t) => {
  const wss = await serve(t);
  const clients = [(await join(t, wss)).client, (await join(t, wss)).client];
  const order = [];
  for (const client of clients) {
    client.on('message', () => {
      order.push('message');
      queueMicrotask(() => order.push('microtask'));
    });
  }
  for (let round = 0; round < 20; round++) {
    wss.broadcast('tick');
    await until(() => order.length === 4);
    t.deepEqual(order.splice(0), ['message', 'microtask', 'message', 'microtask']);
  }
});

onBothTransports('a broadcast can be awaited on one client after another', async (t) => {
  const wss = await serve(t);
  const clients = [(await join(t, wss)).client, (await join(t, wss)).client];
  const received = [];
  (async () => {
    for (let round = 0; round < 20; round++) {
      // Until a poll finds a socket idle, the kernel lists it first, with `ws` too.
      await nextTurn();
      await nextTurn();
      wss.broadcast('tick');
      for (const client of clients) received.push(await next(client, 'message'));
    }
  })();
  t.true(await until(() => received.length === 40));
});

onBothTransports('each callback has the async context of its send', async (t) => {
  const { server } = await pair(t, DEFLATING);
  const context = new AsyncLocalStorage();
  const calls = [
    (done) => server.send('plain', { compress: false }, done),
    (done) => server.send('compressed', done),
    (done) => server.send(Buffer.alloc(300_000), done),
    (done) => server.send(new Blob(['queued']), done),
    (done) => server.ping('queued', done),
    (done) => server.send('queued', done),
  ];
  const stores = calls.map(
    (call, index) =>
      new Promise((resolve) => context.run(index, call, () => resolve(context.getStore()))),
  );
  t.deepEqual(await Promise.all(stores), [0, 1, 2, 3, 4, 5]);
});

onBothTransports('a turn reads all that the kernel has, from each peer', async (t) => {
  const wss = await serve(t);
  const ends = [await rawClient(t, wss), await rawClient(t, wss)];
  const counts = [0, 0];
  for (const [index, { ws, peer }] of ends.entries()) {
    ws.on('message', () => counts[index]++);
    peer.send(FIN | PING, '');
    await until(() => peer.frames.length > 0);
  }
  const { peer } = ends[0];
  peer.socket.write(Buffer.concat(Array(512).fill(peer.frame(FIN | BINARY, Buffer.alloc(16_384)))));
  ends[1].peer.send(FIN | BINARY, 'short');
  let turns = 0;
  while (counts[0] < 512) {
    const [before] = counts;
    await nextTurn();
    if (counts[0] > before) turns++;
  }
  t.is(counts[1], 1);
  // With one read of 64 KiB for each, it would take 128.
  t.true(turns < 64, `${turns} turns`);
});

for (const length of [10, 2000, 100_000]) {
  onBothTransports(`a loop of compressed sends of ${length} bytes lets timers fire`, async (t) => {
    const { client } = await pair(t, DEFLATING, DEFLATING);
    let hasFired = false;
    setTimeout(() => {
      hasFired = true;
    }, 20);
    for (let sends = 0; !hasFired && sends < 100_000; sends++) {
      await new Promise((resolve) => client.send('x'.repeat(length), resolve));
    }
    t.true(hasFired);
  });
}

for (const [what, write] of Object.entries({
  'a send': (ws, done) => ws.send('short', done),
  'a long send': (ws, done) => ws.send(Buffer.alloc(300_000), done),
  'a ping': (ws, done) => ws.ping(done),
})) {
  onBothTransports(`${what} after a reset fails with ECONNRESET`, async (t) => {
    const { client, server } = await pair(t);
    await settle(client);
    client._socket.resetAndDestroy();
    const error = await new Promise((resolve) => write(server, resolve));
    t.is(error?.code, 'ECONNRESET');
    await next(server, 'close');
  });
}

test('an object made from the prototype can be read as in ws', (t) => {
  const [stub, reference] = [WebSocket, Reference].map((it) => Object.create(it.prototype));
  for (const name of ['readyState', 'protocol', 'url', 'binaryType', 'bufferedAmount', 'onopen']) {
    t.is(stub[name], reference[name], name);
  }
  for (const name of Object.getOwnPropertyNames(WebSocket.prototype)) t.notThrows(() => stub[name]);
});

// Windows has no list of descriptors to count.
for (const place of process.platform === 'win32' ? [] : ['main thread', 'worker']) {
  onBothTransports(`copies that require.cache forgot are collected, in a ${place}`, async (t) => {
    const run = startNode(t, ['--expose-gc', '__test__/moving-from-ws/support/copies.cjs', place]);
    t.is(await run.exited, 0, run.stderr);
    t.deepEqual(JSON.parse(run.stdout), { alive: 0, gained: 0 });
  });
}
