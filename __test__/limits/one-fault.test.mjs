// A failure ends its connection, and nothing else.

import { connectionOf } from '../../dist/websocket.js';
import { ROOT, startNode } from '../support/child.mjs';
import { injectFault } from '../support/faults.mjs';
import {
  collect,
  next,
  onBothTransports,
  pair,
  serve,
  settle,
  sleep,
  until,
} from '../support/harness.mjs';
import { casesOf } from '../support/pace.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { BINARY, CLOSE, FIN, TEXT } from '../support/wire.mjs';

onBothTransports('whatever step fails, no message is wrong or lost to a bystander', async (t) => {
  const { client, server } = await pair(t);
  await settle(client);
  await settle(client);
  const mode = connectionOf(server).transport.counters.directlyRead > 0 ? 'polled' : 'streamed';
  const times = casesOf(3);
  const run = startNode(t, [`${ROOT}__test__/support/programs/one-fault.mjs`, `${times}`, mode]);
  t.is(await run.exited, 0, run.stderr.slice(run.stderr.lastIndexOf('Seed ')));
  const struck = JSON.parse(run.stdout);
  t.deepEqual(new Set(Object.values(struck)), new Set([times]), run.stdout);
});

onBothTransports('only a close follows the chunk of a source that failed', async (t) => {
  const { ws, peer } = await rawClient(t, await serve(t));
  async function* source() {
    yield 'chunk';
    await sleep(5);
    throw new Error('The disk is gone');
  }
  const sending = ws.sendStream(source());
  ws.send('a', { fin: false }, () => ws.send('b'));
  await t.throwsAsync(sending, { message: 'The disk is gone' });
  t.is(await peer.closeCode(), 1011);
  t.deepEqual(
    peer.frames.map(({ head }) => head),
    [TEXT, FIN | CLOSE],
  );
});

onBothTransports('a message that finds no memory closes its connection with 1011', async (t) => {
  const { client, server } = await pair(t);
  const messages = collect(server);
  const errors = collect(server, 'error', ({ code }) => [code, server.readyState]);
  client.send('start', { fin: false });
  await settle(client);
  t.teardown(injectFault('allocUnsafeSlow', 0));
  client.send('x'.repeat(2000), { fin: false });
  client.send('end');
  client.send('next');
  t.is((await next(client, 'close'))[0], 1011);
  t.deepEqual({ messages, errors }, { messages: [], errors: [['WS_ERR_OUT_OF_MEMORY', 2]] });
});

for (const borrowPayloads of [true, false]) {
  const kind = borrowPayloads ? 'borrowed' : 'pooled';
  onBothTransports(`detaching a ${kind} payload disturbs no other connection`, async (t) => {
    const wss = await serve(t, { borrowPayloads });
    const [a, b, c] = [await rawClient(t, wss), await rawClient(t, wss), await rawClient(t, wss)];
    const got = [b, c].map(({ ws }) => collect(ws));
    a.ws.on('message', (data) => {
      try {
        new ReadableStream({ type: 'bytes', start: (controller) => controller.enqueue(data) });
      } catch {
        // Newer versions of Node refuse to detach it.
      }
    });
    for (const round of [1, 2, 3]) {
      a.peer.send(FIN | BINARY, 'from a');
      b.peer.send(FIN | TEXT, `b${round}`);
      c.peer.send(FIN | TEXT, `c${round}`);
      await until(() => got.every((messages) => messages.length === round));
    }
    t.deepEqual(got, [
      ['b1', 'b2', 'b3'],
      ['c1', 'c2', 'c3'],
    ]);
  });
}

onBothTransports('a long message has a buffer of its own length', async (t) => {
  const { client, server } = await pair(t);
  const sent = Buffer.alloc(9_000_001, 'long message');
  client.send(sent);
  client.send('next');
  const [data] = await next(server, 'message');
  t.true(data.equals(sent));
  t.is(data.buffer.byteLength, sent.length);

  client.send(sent);
  let received = await server.receive();
  if (received.data.length === 4) received = await server.receive();
  t.true(received.data.equals(sent));
  t.is(received.data.buffer.byteLength, sent.length);
});

onBothTransports('unread messages keep alive only the read that they came in', async (t) => {
  const { client, server } = await pair(t);
  const messages = server[Symbol.asyncIterator]();
  for (const text of ['one', 'two']) {
    client.send(text);
    await settle(client);
  }
  const kept = [await messages.next(), await messages.next()];
  t.deepEqual(
    kept.map(({ value }) => value.data.buffer.byteLength),
    [3, 3],
  );
});

const LISTENERS = {
  plain: (ws) => (topic) => ws.subscribe(`${topic}`),
  async: (ws) => async (topic) => await ws.subscribe(`${topic}`, {}),
};
for (const [kind, listenerOf] of Object.entries(LISTENERS)) {
  onBothTransports(`the subscription limit, escaping a ${kind} listener, gives 1008`, async (t) => {
    const wss = await serve(t, { maxSubscriptions: 2 }, (ws) => ws.on('message', listenerOf(ws)));
    const [greedy, other] = [await rawClient(t, wss), await rawClient(t, wss)];
    for (const topic of ['a', 'b', 'c']) greedy.peer.send(FIN | TEXT, topic);
    t.is(await greedy.peer.closeCode(), 1008);
    t.is(other.ws.readyState, 1);
  });
}
