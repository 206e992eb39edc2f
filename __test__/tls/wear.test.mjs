// TLS 1.2 cannot change its keys, so a connection is closed before they are used up. The engine's
// tests count the 2^24 records. Here the count is skipped, which only Node's writes can see.

import { engine } from '../../dist/native/engine.js';
import { collect, join, next, onBothTransports, serve, settle } from '../support/harness.mjs';
import { OWN, ROOT } from './support/peers.mjs';

/** It is written through Node on both transports. */
const LONG = 'x'.repeat(1 << 20);

async function wornPair(t, wear) {
  const wss = await serve(t, { tls: { ...OWN, maxVersion: 'TLSv1.2' } });
  const ends = await join(t, wss, { ca: ROOT.cert });
  // The addon would have a worn connection take a `net.Socket`, as this does.
  ends.server._socket.on('timeout', () => {});
  const { channelWear } = engine;
  engine.channelWear = () => wear;
  t.teardown(() => Object.assign(engine, { channelWear }));
  return { ...ends, received: collect(ends.client), closed: next(ends.client, 'close') };
}

onBothTransports('a worn connection closes with 1012, after all that was sent', async (t) => {
  const { server, received, closed } = await wornPair(t, 0.1);
  const sent = Array.from({ length: 20 }, (_, at) => `${at}${at % 2 ? LONG : ''}`);
  for (const message of sent) server.send(message);
  t.is((await closed)[0], 1012);
  t.true(received.join() === sent.join());
});

onBothTransports('a message that is under way may end first', async (t) => {
  const { client, server, received, closed } = await wornPair(t, 0.1);
  server.send(LONG, { fin: false });
  await settle(client);
  server.send(LONG, { fin: true });
  t.is((await closed)[0], 1012);
  t.true(received.join() === LONG + LONG);
});

onBothTransports('a message that does not end cannot put it off for ever', async (t) => {
  const { server, closed } = await wornPair(t, 0.6);
  server.send(LONG, { fin: false });
  t.is((await closed)[0], 1012);
});
