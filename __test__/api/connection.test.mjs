// Messages, control frames and closing, between the library's own client and server.

import { createServer } from 'node:https';
import { WebSocketServer } from 'millrace-ws';
import { selfSigned } from '../support/certificate.mjs';
import {
  collect,
  dial,
  echo,
  HOST,
  join,
  listen,
  next,
  onBothTransports,
  once,
  pair,
  serve,
  settle,
  sleep,
  until,
} from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { rawClient, rawRequest, rawServer, upgradeRequest } from '../support/raw-peer.mjs';
import { BINARY, CLOSE, closePayload, encodeFrame, FIN, TEXT } from '../support/wire.mjs';

const LENGTHS = [0, 1, 125, 126, 511, 512, 4001, 65_535, 65_536, 65_537, 300_000];

async function echoesEveryLength(t, client) {
  const random = seeded(1);
  const sent = LENGTHS.flatMap((length) => [random.text(length), random.bytes(length)]);
  const received = collect(client, 'message', (data, isBinary) => (isBinary ? data : String(data)));
  for (const data of sent) client.send(data);
  await until(() => received.length === sent.length);
  t.true(
    sent.every((data, at) =>
      Buffer.isBuffer(data) ? data.equals(received[at]) : data === received[at],
    ),
  );
}

for (const perMessageDeflate of [false, true]) {
  const mode = perMessageDeflate ? 'compressed' : 'plain';

  onBothTransports(`${mode} messages of every length class are echoed`, async (t) => {
    const { client, server } = await pair(t, { perMessageDeflate });
    echo(server);
    t.is(client.extensions, perMessageDeflate ? 'permessage-deflate' : '');
    await echoesEveryLength(t, client);
  });

  onBothTransports(`${mode} messages are echoed over TLS`, async (t) => {
    const identity = selfSigned();
    const server = createServer(identity);
    new WebSocketServer({ server, perMessageDeflate }).on('connection', echo);
    const client = dial(t, `wss://${HOST}:${await listen(t, server)}`, { ca: identity.cert });
    await once(client, 'open');
    await echoesEveryLength(t, client);
  });

  onBothTransports(
    `a long burst of ${mode} messages arrives in order and can be kept`,
    async (t) => {
      const { client, server } = await pair(t, { perMessageDeflate });
      const kept = collect(server, 'message', (data) => data);
      const sent = Array.from({ length: 30_000 }, (_, index) => `${index}`.repeat(index % 40));
      for (const text of sent) client.send(text);
      client.close();
      await once(server, 'close');
      t.true(kept.join() === sent.join());
    },
  );

  onBothTransports(`${mode} fragments make one message, with pings between them`, async (t) => {
    const { client, server } = await pair(t, { perMessageDeflate });
    const [texts, pings] = [collect(server), collect(server, 'ping')];
    const long = seeded(2).text(100_000);
    for (const part of ['a', '', long]) {
      client.send(part, { fin: false });
      client.ping(part.slice(0, 1));
    }
    client.send('z');
    await settle(client);
    await until(() => texts.length);
    t.true(texts.join('|') === `a${long}z`);
    t.deepEqual(pings.slice(0, 3), ['a', '', long[0]]);
  });
}

onBothTransports('only Direct reads and writes past the stream', async (t, transport) => {
  const { client, server } = await pair(t);
  echo(server);
  await settle(client);
  const { _handle: handle } = server._socket;
  const before = [
    handle.bytesRead,
    handle.bytesWritten,
    server._socket.bytesRead,
    server._socket.bytesWritten,
  ];
  client.send('12345');
  await once(client, 'message');
  const after = [
    handle.bytesRead,
    handle.bytesWritten,
    server._socket.bytesRead,
    server._socket.bytesWritten,
  ];
  const [byNodeIn, byNodeOut, allIn, allOut] = after.map((count, at) => count - before[at]);
  t.is(byNodeIn === 0, transport === 'direct' && process.platform === 'linux');
  t.is(byNodeOut === 0, transport === 'direct' && process.platform !== 'win32');
  t.deepEqual([allIn, allOut], [11, 7]);
});

onBothTransports('a client masks each frame with a new key', async (t) => {
  const { peer, ws } = await rawServer(t);
  for (let count = 0; count < 50; count++) ws.send('same');
  ws.send(Buffer.alloc(70_000));
  await until(() => peer.frames.length === 51);
  t.is(new Set(peer.frames.map(({ key }) => key.toString('hex'))).size, 51);
});

for (const [closer, other] of [
  ['client', 'server'],
  ['server', 'client'],
]) {
  onBothTransports(`the ${closer} closes with a code and a reason`, async (t) => {
    const ends = await pair(t);
    const closes = [next(ends[closer], 'close'), next(ends[other], 'close')];
    ends[closer].close(4000, 'adiós');
    t.is(ends[closer].readyState, ends[closer].CLOSING);
    for (const [code, reason] of await Promise.all(closes))
      t.deepEqual([code, `${reason}`], [4000, 'adiós']);
    t.is(ends[other].readyState, ends[other].CLOSED);
  });
}

onBothTransports('a close that gets no answer ends after closeTimeout', async (t) => {
  const { peer, ws } = await rawClient(t, await serve(t, { closeTimeout: 30 }));
  const errors = collect(ws, 'error');
  ws.close(1000);
  t.is((await once(ws, 'close'))[0], 1006);
  t.is(await peer.closeCode(), 1000);
  t.deepEqual(errors, []);
  await t.throwsAsync(ws.receive(), { code: 'WS_ERR_CLOSE_TIMEOUT' });
});

onBothTransports('nothing after a close frame is delivered', async (t) => {
  const { peer, ws } = await rawClient(t, await serve(t));
  const texts = collect(ws);
  peer.sendHex('81 01 61 88 00 81 01 62');
  await once(ws, 'close');
  t.deepEqual(texts, ['a']);
});

onBothTransports('a violation closes one connection, after the messages before it', async (t) => {
  const wss = await serve(t, {}, echo);
  const { client } = await join(t, wss);
  const { peer, ws } = await rawClient(t, wss);
  // It has no error listener, and the process must not mind.
  const closed = next(ws, 'close');
  peer.sendHex('81 01 61 83 00 81 01 62');
  t.is(await peer.closeCode(), 1002);
  t.is((await closed)[0], 1006);
  t.deepEqual(peer.texts, ['a']);
  client.send('still here');
  t.is(`${(await once(client, 'message'))[0]}`, 'still here');
});

onBothTransports('pause holds messages back and resume delivers them', async (t) => {
  const { client, server } = await pair(t);
  await settle(client);
  const texts = collect(server);
  server.once('message', () => server.pause());
  for (const text of ['a', 'b', 'c']) client.send(text);
  await until(() => texts.length);
  client.send('d');
  await sleep(30);
  t.deepEqual([texts, server.isPaused, server._socket.isPaused()], [['a'], true, true]);
  server.resume();
  await until(() => texts.length === 4);
  t.deepEqual(texts, ['a', 'b', 'c', 'd']);
});

onBothTransports(
  'a paused socket that is terminated still delivers what it had read',
  async (t) => {
    const { client, server } = await pair(t);
    const texts = collect(server);
    server.pause();
    client.send('read');
    await until(() => server._socket.readableLength > 0);
    server.terminate();
    await once(server, 'close');
    t.deepEqual(texts, ['read']);
  },
);

onBothTransports('a peer that sends much and half-closes gets every reply', async (t) => {
  const { peer } = await rawClient(t, await serve(t, {}, echo));
  const frames = Array.from({ length: 20_000 }, () => peer.frame(FIN | TEXT, 'x'));
  peer.socket.end(Buffer.concat([...frames, peer.frame(FIN | CLOSE, closePayload(1000))]));
  t.is(await peer.closeCode(), 1000);
  t.is(peer.messages.length, frames.length);
});

onBothTransports('frames that come with the request are not lost', async (t) => {
  const wss = await serve(t, {}, echo);
  const early = Buffer.concat([
    Buffer.from(upgradeRequest()),
    encodeFrame(FIN | BINARY, 'early', true),
  ]);
  const peer = await rawRequest(t, wss.port, early);
  await until(() => peer.messages.length);
  t.deepEqual(peer.texts, ['early']);
});
