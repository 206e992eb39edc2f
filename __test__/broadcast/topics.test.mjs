import { createServer } from 'node:https';
import { WebSocketServer } from 'millrace-ws';
import { engine } from '../../dist/native/engine.js';
import { selfSigned } from '../support/certificate.mjs';
import {
  collect,
  dial,
  HOST,
  join,
  listen,
  onBothTransports,
  once,
  pair,
  serve,
  settle,
  until,
} from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';

async function audience(t, count, options) {
  const wss = await serve(t, options);
  const members = [];
  while (members.length < count) {
    const { client, server } = await join(t, wss);
    members.push({ client, server, texts: collect(client) });
  }
  const received = async () => {
    for (const { server } of members) await settle(server);
    return members.map(({ texts }) => texts.join());
  };
  return { wss, servers: members.map(({ server }) => server), members, received };
}

const tick = (sequence) =>
  JSON.stringify({ type: 'trade', symbol: 'ACME', sequence, venue: 'the usual one' });

onBothTransports('a publish reaches exactly the subscribers of its topic', async (t) => {
  const {
    wss,
    servers: [a, b, c],
    received,
  } = await audience(t, 3);
  a.subscribe('x');
  a.subscribe('x');
  b.subscribe('x');
  b.subscribe('__proto__');
  t.deepEqual([a.getTopics(), b.getTopics(), c.getTopics()], [['x'], ['x', '__proto__'], []]);
  t.deepEqual(
    [wss.subscriberCount('x'), a.isSubscribed('x'), c.isSubscribed('x')],
    [2, true, false],
  );
  const counts = [
    wss.publish('x', '1'),
    wss.publish('X', '2'),
    wss.publish('__proto__', '3'),
    a.publish('x', '4'),
  ];
  b.unsubscribe('x');
  b.unsubscribe('never');
  counts.push(c.publish('x', '5'), wss.broadcast('6'), wss.broadcast('7', { except: a }));
  counts.push(wss.broadcast('8', { except: new Set([a, c]) }));
  t.deepEqual(counts, [2, 0, 1, 1, 1, 3, 2, 1]);
  t.deepEqual(await received(), ['1,5,6', '1,3,4,6,7,8', '6,7']);
  t.deepEqual(a.getTopics(), ['x']);
});

onBothTransports('closing unsubscribes, and an empty topic holds nothing', async (t) => {
  const { wss, server } = await pair(t);
  const { audiences } = engine.census();
  server.subscribe('x');
  server.removeAllListeners();
  server.close();
  server.subscribe('y');
  t.deepEqual([wss.subscriberCount('x'), wss.publish('y', 'a'), server.getTopics()], [0, 0, []]);
  t.is(engine.census().audiences, audiences);
});

onBothTransports(
  'a broadcast needs no client tracking, and reaches later connections',
  async (t) => {
    const wss = await serve(t, { clientTracking: false });
    t.is(wss.broadcast('nobody'), 0);
    const { client } = await join(t, wss);
    t.is(wss.broadcast(new Uint16Array([1]).buffer), 1);
    t.deepEqual(await once(client, 'message'), [Buffer.from(new Uint16Array([1]).buffer), true]);
  },
);

onBothTransports('a bad topic or payload throws before anything is sent', async (t) => {
  const {
    wss,
    servers: [ws],
    members,
    received,
  } = await audience(t, 1);
  ws.subscribe('x');
  const calls = [
    () => wss.publish('', 'a'),
    () => wss.publish(undefined, 'a'),
    () => wss.publish('x', { not: 'bytes' }),
    () => wss.publish('empty', undefined),
    () => wss.publish('x', 'a', { conflate: {} }),
    () => wss.publish('x', 'a', { except: 'someone' }),
    () => wss.broadcast(7),
    () => ws.subscribe(7),
  ];
  for (const call of calls)
    t.throws(call, { code: 'WS_ERR_INVALID_ARGUMENT', instanceOf: TypeError });
  t.throws(() => members[0].client.subscribe('x'), { code: 'WS_ERR_NO_SERVER' });
  t.deepEqual(await received(), ['']);
});

onBothTransports('a publish waits for the end of a fragmented message', async (t) => {
  const { wss, servers, received } = await audience(t, 2, { perMessageDeflate: true });
  for (const ws of servers) ws.subscribe('x');
  servers[0].send('a', { fin: false });
  t.is(wss.publish('x', 'p'), 2);
  t.deepEqual(await received(), ['', 'p']);
  servers[0].send('b');
  servers[0].send('c');
  t.deepEqual(await received(), ['ab,p,c', 'p']);
});

onBothTransports("an application's own properties do not disturb the library", async (t) => {
  const {
    wss,
    servers: [a, b],
    received,
  } = await audience(t, 2);
  b.subscribe('x');
  const refuse = () => t.fail();
  Object.assign(wss, {
    publish: refuse,
    broadcast: refuse,
    subscriberCount: refuse,
    topics: 1,
    roster: 2,
  });
  Object.assign(b, {
    topics: [],
    subscribe: refuse,
    unsubscribe: refuse,
    send: refuse,
    connection: 3,
  });
  a.publish('x', 'a');
  t.deepEqual(await received(), ['', 'a']);
});

onBothTransports('publishes keep the gain of context takeover, also between sends', async (t) => {
  const wss = await serve(t, { perMessageDeflate: true });
  const { peer, ws } = await rawClient(t, wss, 'permessage-deflate');
  ws.subscribe('x');
  for (let sequence = 0; sequence < 50; sequence++) {
    wss.publish('x', tick(sequence));
    ws.send(`a private note that is much like the one before it, number ${sequence}`);
  }
  await until(() => peer.messages.length === 100);
  t.true(peer.messages.slice(2).every(({ wireBytes }) => wireBytes < 15));
});

onBothTransports('publishes reach subscribers over TLS', async (t) => {
  const identity = selfSigned();
  const server = createServer(identity);
  const wss = new WebSocketServer({ server, perMessageDeflate: true }).on('connection', (ws) =>
    ws.subscribe('x'),
  );
  const url = `wss://${HOST}:${await listen(t, server)}`;
  const received = [true, false].map((perMessageDeflate) =>
    collect(dial(t, url, { ca: identity.cert, perMessageDeflate })),
  );
  await until(() => wss.subscriberCount('x') === 2);
  const sent = Array.from({ length: 5000 }, (_, sequence) => tick(sequence));
  for (const text of sent) wss.publish('x', text);
  await until(() => received.every((texts) => texts.length === sent.length));
  for (const texts of received) t.true(texts.join() === sent.join());
});

onBothTransports('closing inside a message reports the publishes that waited for it', async (t) => {
  const { wss, client, server } = await pair(t);
  const [texts, drops] = [collect(client), collect(server, 'dropped', (dropped) => dropped)];
  server.subscribe('ACME');
  server.send('half', { fin: false });
  wss.publish('ACME', 'tick', { conflate: 'price' });
  server.close(1000);
  t.is((await once(client, 'close'))[0], 1000);
  t.deepEqual([texts, drops], [[], [{ topic: 'ACME', bytes: 4 }]]);
});
