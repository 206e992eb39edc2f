// Feeds of small records on Node's own TLS, which clients and `https` servers use.

import { createServer } from 'node:https';
import { connect } from 'node:tls';
import { WebSocketServer } from 'millrace-ws';
import { selfSigned } from '../support/certificate.mjs';
import {
  collect,
  dial,
  HOST,
  listen,
  next,
  onBothTransports,
  once,
  until,
} from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { deflate, encodeFrame, FIN, RSV1, TEXT } from '../support/wire.mjs';

const credentials = selfSigned();

/** A client whose server cuts all that it writes into records of `recordSize` bytes. */
async function feed(t, recordSize = 512, options = {}) {
  const https = createServer(credentials);
  const wss = new WebSocketServer({ server: https, ...options });
  const port = await listen(t, https);
  t.teardown(() => wss.shutdown({ timeout: 0 }));
  const client = dial(t, `wss://${HOST}:${port}`, { ca: credentials.cert });
  const [[server]] = await Promise.all([once(wss, 'connection'), once(client, 'open')]);
  server._socket.setMaxSendFragment(recordSize);
  return { client, server, port, wss };
}

function ticks(seed, count) {
  const random = seeded(seed);
  return Array.from({ length: count }, (_, at) => `${at} ${random.text(random.below(400))}`);
}

onBothTransports('feeds that arrive together each keep their own bytes', async (t, transport) => {
  const feeds = [await feed(t), await feed(t), await feed(t)];
  const sent = feeds.map((_, at) => ticks(at, 3000));
  const received = feeds.map(({ client }) => collect(client));
  const chunks = collect(feeds[0].client._socket, 'data', (chunk) => chunk);
  for (let from = 0; from < 3000; from += 300) {
    for (const [at, { server }] of feeds.entries()) {
      for (const text of sent[at].slice(from, from + 300)) server.send(text);
    }
    await new Promise(setImmediate);
  }
  await until(() => received.every(({ length }) => length >= 3000));
  t.deepEqual(received, sent);
  // The application's own listener may keep its chunks.
  const frames = sent[0].map((text) => encodeFrame(FIN | TEXT, text));
  t.true(Buffer.concat(chunks).equals(Buffer.concat(frames)));
  // Late versions of Node 26 gather records themselves.
  if (transport === 'stream' && Number.parseInt(process.versions.node, 10) >= 26) return;
  t.is(
    chunks.some(({ length }) => length > 512),
    transport === 'direct',
  );
});

onBothTransports('a record that a pause interrupts outlasts the records of others', async (t) => {
  const paused = await feed(t, 16_384, { perMessageDeflate: true });
  const other = await feed(t, 16_384);
  const sent = ['first', seeded(6).text(200).repeat(5000)];
  const received = collect(paused.client);
  paused.client.once('message', () => paused.client.pause());
  const frames = [
    encodeFrame(FIN | TEXT, sent[0]),
    encodeFrame(FIN | RSV1 | TEXT, deflate(sent[1])),
  ];
  paused.server._socket.write(Buffer.concat(frames));
  await until(() => received.length === 1);
  other.server.send(Buffer.alloc(16_000));
  await once(other.client, 'message');
  paused.client.resume();
  await Promise.race([until(() => received.length === 2), once(paused.client, 'close')]);
  t.true(received[1] === sent[1]);
});

const ENDINGS = {
  'a close frame': (server) => server.close(1000),
  'the end of the stream': (server) => server._socket.end(),
  'a socket that is destroyed': (server) => server.send('last', () => server.terminate()),
};

for (const [ending, end] of Object.entries(ENDINGS)) {
  onBothTransports(`${ending} does not pass the records before it`, async (t) => {
    const { client, server } = await feed(t);
    const [sent, received] = [ticks(4, 50), collect(client)];
    for (const text of sent) server.send(text);
    end(server);
    await next(client, 'close');
    t.deepEqual(received.slice(0, 50), sent);
  });
}

onBothTransports('a paused client stops reading, and misses nothing', async (t) => {
  const { client, server } = await feed(t);
  const [sent, received] = [ticks(5, 5000), collect(client)];
  client.on('message', () => received.length === 10 && client.pause());
  for (const text of sent) server.send(text);
  await until(() => client._socket._handle.reading === false);
  t.is(received.length, 10);
  t.true(client._socket.readableLength < 200_000);
  client.resume();
  await until(() => received.length >= sent.length);
  t.deepEqual(received, sent);
});

onBothTransports('a paused client still notices that its peer has gone', async (t) => {
  const { client, server } = await feed(t);
  client.pause();
  server._socket.end();
  t.is((await next(client, 'close'))[0], 1006);
});

onBothTransports("a socket's own onread is left alone", async (t) => {
  const { port } = await feed(t);
  let socket;
  const callback = (length, buffer) => socket.push(Buffer.from(buffer.subarray(0, length)));
  const onread = { buffer: Buffer.alloc(1024), callback };
  const createConnection = () => {
    socket = connect({ host: HOST, port, ca: credentials.cert, onread });
    return socket;
  };
  const client = dial(t, `wss://${HOST}:${port}`, { createConnection });
  await once(client, 'open');
  client.ping('own');
  t.is(`${(await once(client, 'pong'))[0]}`, 'own');
});
