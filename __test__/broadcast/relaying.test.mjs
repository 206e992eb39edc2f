// A `message` listener publishes the data that it was given.

import { collect, join, onBothTransports, once, serve, settle } from '../support/harness.mjs';

async function relay(t, binaryType, options) {
  const wss = await serve(t, options);
  const sender = await join(t, wss);
  const reader = await join(t, wss);
  sender.server.binaryType = binaryType;
  reader.server.subscribe('a');
  const received = collect(reader.client, 'message', (data, isBinary) => [`${data}`, isBinary]);
  return { wss, sender, reader, received };
}

for (const binaryType of ['nodebuffer', 'arraybuffer', 'fragments']) {
  for (const borrowPayloads of [false, true]) {
    const title = `${binaryType} data is published${borrowPayloads ? ' while borrowed' : ''}`;
    onBothTransports(title, async (t) => {
      const { wss, sender, reader, received } = await relay(t, binaryType, { borrowPayloads });
      sender.server.on('message', (data, binary) => {
        wss.publish('a', data, { binary });
        wss.broadcast(data, { binary, except: sender.server });
        sender.server.publish('a', data, { binary });
      });
      const long = 'x'.repeat(100_000);
      sender.client.send('text');
      sender.client.send(Buffer.from('whole'));
      sender.client.send(Buffer.alloc(0));
      sender.client.send(Buffer.from('in '), { fin: false });
      sender.client.send(Buffer.from(long), { fin: false });
      sender.client.send(Buffer.from(' parts'));
      await settle(sender.client);
      await settle(reader.server);
      const sent = [
        ['text', false],
        ['whole', true],
        ['', true],
        [`in ${long} parts`, true],
      ];
      t.deepEqual(
        received,
        sent.flatMap((message) => [message, message, message]),
      );
    });
  }
}

onBothTransports('a Blob, or an array of anything but buffers, is refused', async (t) => {
  const { wss, sender, reader, received } = await relay(t, 'blob');
  sender.client.send(Buffer.from('a'));
  const [blob] = await once(sender.server, 'message');
  for (const data of [blob, ['a'], [1, 2], [Buffer.from('a'), null], Array(1)]) {
    t.throws(() => wss.publish('a', data), { code: 'WS_ERR_INVALID_ARGUMENT' });
  }
  const detached = new Uint8Array(4);
  structuredClone(detached, { transfer: [detached.buffer] });
  t.throws(() => wss.publish('a', [detached]), { code: 'WS_ERR_DETACHED_BUFFER' });
  await settle(reader.server);
  t.deepEqual(received, []);
});
