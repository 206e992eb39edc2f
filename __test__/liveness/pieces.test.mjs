// Long writes on macOS and Windows, where a socket is given them a piece at a time.

import './support/as-on-macos.mjs';
import { collect, onBothTransports, pair, settle, until } from '../support/harness.mjs';
import { BINARY, encodeFrame, FIN } from '../support/wire.mjs';

const LONG = Buffer.alloc(300_000);

// Behind a little the send waits in pieces, and behind more it waits in the queue.
for (const size of [10_000, 16 * 2 ** 20]) {
  onBothTransports(`a long send follows the application's own writes of ${size}`, async (t) => {
    const { client, server } = await pair(t);
    const lengths = collect(client, 'message', (data) => data.length);
    const frame = encodeFrame(FIN | BINARY, Buffer.alloc(size), false);
    const sent = [];
    for (; server._socket.writableLength === 0; sent.push(size)) server._socket.write(frame);
    server.send(LONG);
    await until(() => lengths.length > sent.length);
    t.deepEqual(lengths, [...sent, LONG.length]);
  });
}

onBothTransports('a long send gets the error of its first piece', async (t) => {
  const { client, server } = await pair(t);
  await settle(client);
  client._socket.resetAndDestroy();
  const error = await new Promise((resolve) => server.send(LONG, resolve));
  t.is(error?.code, 'ECONNRESET');
});
