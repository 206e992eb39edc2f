// `streams()` and `sendStream`.

import { PassThrough, Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import {
  collect,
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
import { rawClient } from '../support/raw-peer.mjs';

const firstOf = async (ws) => (await ws.streams().next()).value;

for (const perMessageDeflate of [false, true]) {
  const mode = perMessageDeflate ? 'compressed' : 'plain';

  onBothTransports(`a ${mode} message streams through, past the limit on fragments`, async (t) => {
    const { client, server } = await pair(t, { perMessageDeflate, maxFragments: 3 });
    const sent = Buffer.from(seeded(1).text(1_500_000));
    const sending = client.sendStream(Readable.from(seeded(2).split(sent, 150_000)), {
      binary: false,
    });
    client.send(Buffer.from('after'));
    client.close(1000);
    const received = [];
    for await (const message of server.streams())
      received.push([message.isBinary, await buffer(message)]);
    await sending;
    t.deepEqual(
      received.map(([isBinary]) => isBinary),
      [false, true],
    );
    t.true(received[0][1].equals(sent) && `${received[1][1]}` === 'after');
  });

  onBothTransports(`a reader that stops holds a ${mode} source back`, async (t) => {
    const { client, server } = await pair(t, { perMessageDeflate, maxPayload: 0 });
    const chunk = seeded(3).bytes(60_000);
    let pulled = 0;
    const source = (function* () {
      for (; pulled < 1000; pulled++) yield chunk;
    })();
    const sending = t.throwsAsync(client.sendStream(source), { code: 'WS_ERR_CLOSED' });
    const message = await firstOf(server);
    for (let before = -1; before < pulled || client.bufferedAmount === 0; await sleep(60))
      before = pulled;
    t.true(pulled < 500 && message.readableLength < 400_000);
    server.terminate();
    await sending;
    await t.throwsAsync(buffer(message), { code: 'WS_ERR_ABNORMAL_CLOSURE' });
    t.true(source.next().done);
  });
}

onBothTransports(
  'control frames pass in the middle of a stream, and other messages wait',
  async (t) => {
    const { wss, client, server } = await pair(t);
    const [source, texts] = [new PassThrough({ encoding: 'utf8' }), collect(client)];
    const sending = server.sendStream(source);
    source.write('a');
    wss.broadcast('published');
    server.send('sent');
    await settle(server);
    await settle(client);
    t.deepEqual(texts, []);
    source.end('b');
    await sending;
    await settle(server);
    t.deepEqual(texts, ['ab', 'published', 'sent']);
  },
);

onBothTransports('chunks may split a character, and a source may be empty', async (t) => {
  const { client, server } = await pair(t);
  const texts = collect(server);
  await client.sendStream(['a\ud834', '\udd1e', 'b']);
  await client.sendStream([]);
  await settle(client);
  t.deepEqual(texts, ['a𝄞b', '']);
});

onBothTransports('streamed text is validated as it comes', async (t) => {
  const { peer, ws } = await rawClient(t, await serve(t));
  peer.sendHex('01 02 6162');
  const message = await firstOf(ws);
  peer.sendHex('00 01 ff');
  await t.throwsAsync(text(message), { code: 'WS_ERR_INVALID_UTF8' });
  t.is(await peer.closeCode(), 1007);
});

onBothTransports('a message that is destroyed or never read is skipped', async (t) => {
  const { client, server } = await pair(t);
  for (const data of [Buffer.alloc(2_000_000), Buffer.alloc(2_000_000), 'last']) client.send(data);
  const messages = server.streams();
  (await messages.next()).value.destroy();
  const ignored = (await messages.next()).value;
  t.is(await text((await messages.next()).value), 'last');
  await t.throwsAsync(buffer(ignored), { code: 'WS_ERR_MESSAGE_SKIPPED' });
});

onBothTransports('a source that fails closes with 1011, unless nothing was sent yet', async (t) => {
  const { client, server } = await pair(t);
  const texts = collect(server);
  const failing = function* (...chunks) {
    yield* chunks;
    throw new Error('broken');
  };
  await t.throwsAsync(client.sendStream('text'), { code: 'WS_ERR_INVALID_ARGUMENT' });
  await t.throwsAsync(client.sendStream(failing()), { message: 'broken' });
  client.send('still open');
  const [sending, queued] = [
    client.sendStream(failing('half')),
    new Promise((resolve) => client.send('never', resolve)),
  ];
  await t.throwsAsync(sending, { message: 'broken' });
  t.truthy(await queued);
  t.is((await once(server, 'close'))[0], 1011);
  t.deepEqual(texts, ['still open']);
});

onBothTransports("a peer's close is answered without waiting for the source", async (t) => {
  const { client, server } = await pair(t);
  const source = new PassThrough();
  const sending = t.throwsAsync(server.sendStream(source), { code: 'WS_ERR_CLOSED' });
  source.write('start');
  await until(() => client.getStats().received.bytes > 0);
  client.close(4000);
  t.is((await next(client, 'close'))[0], 4000);
  await sending;
  t.true(source.destroyed);
});
