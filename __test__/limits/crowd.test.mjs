// Many sockets that are ready at once, which the addon reads and writes together.

import { connect, createServer } from 'node:net';
import test from 'ava';
import { openSession } from '../../dist/core/session.js';
import { engine, SENDS, slotOf } from '../../dist/native/engine.js';
import {
  collect,
  echo,
  HOST,
  join,
  listen,
  onBothTransports,
  once,
  serve,
  settle,
  until,
} from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';

/** Every other client compresses. */
async function gather(t, wss, count) {
  const pairs = [];
  while (pairs.length < count) {
    pairs.push(await join(t, wss, { perMessageDeflate: pairs.length % 2 === 0 }));
  }
  await Promise.all(pairs.map(({ client }) => settle(client)));
  return pairs;
}

onBothTransports('a crowd that sends at once gets its own messages back', async (t) => {
  const random = seeded(1);
  const text = random.text(200_000).replaceAll('𝄞', '→');
  const pairs = await gather(t, await serve(t, { perMessageDeflate: true }, echo), 80);
  const received = pairs.map(({ client }) => collect(client));
  const sent = pairs.map(() => []);
  for (let round = 0; round < 12; round++) {
    for (const [at, { client }] of pairs.entries()) {
      const start = random.below(100_000);
      const length = random.below(random.chance(90) ? 300 : random.chance(80) ? 6000 : 100_000);
      // A few hundred bytes of this fill a batch, with the neighbours' bytes read and not decoded.
      const body = at === 2 * round ? 'a'.repeat(600_000) : text.slice(start, start + length);
      sent[at].push(`${at} ${round} ${body}`);
      client.send(sent[at][round]);
    }
    await until(() => received.every(({ length }) => length > round));
  }
  t.true(received.every((messages, at) => messages.join('\n') === sent[at].join('\n')));
});

onBothTransports(
  'sends in a loop keep their bytes and their order, whatever comes between',
  async (t) => {
    const random = seeded(3);
    const wss = await serve(t, { perMessageDeflate: true }, (ws) => ws.subscribe('all'));
    const pairs = await gather(t, wss, 120);
    const received = pairs.map(({ client }) => collect(client));
    const sent = pairs.map(() => []);
    // Without a break, each of the two limits on what waits to be compressed is passed.
    for (const [rounds, breaks, repeats] of [
      [60, 20, 50],
      [600, 0, 100],
      [200, 0, 0],
    ]) {
      for (let round = 0; round < rounds; round++) {
        let text = random.text(random.below(repeats === 100 ? 5 : 250));
        if (random.chance(breaks)) {
          wss.publish('all', text);
          for (const messages of sent) messages.push(text);
        }
        for (const [at, { server }] of pairs.entries()) {
          if (!random.chance(repeats))
            text = random.chance(50) ? `${at}${text}` : text.replace(/^./u, '');
          const message = random.chance(breaks / 4) ? text.repeat(9) : text;
          const reused = Buffer.from(message);
          server.send(round % 2 ? message : reused, { compress: !random.chance(breaks) });
          reused.fill(0);
          sent[at].push(message);
        }
      }
      await until(() => received.every(({ length }) => length >= sent[0].length));
    }
    t.true(received.every((messages, at) => messages.join('\n') === sent[at].join('\n')));
  },
);

onBothTransports('full and reset sockets in a fan-out cost the others nothing', async (t) => {
  const wss = await serve(t, { perMessageDeflate: true }, (ws) => ws.subscribe('ticks'));
  const pairs = await gather(t, wss, 90);
  const [slow, reset] = [1, 2].map((rest) => pairs.filter((_, at) => at % 9 === rest));
  const staying = pairs.filter((pair) => !reset.includes(pair));
  const received = staying.map(({ client }) => collect(client));
  for (const { client } of slow) client.pause();

  const random = seeded(2);
  const sent = [];
  const publish = () => {
    sent.push(`${sent.length} ${random.text(random.below(20_000))}`);
    wss.publish('ticks', sent.at(-1), { compress: sent.length % 8 === 0 });
    return new Promise(setImmediate);
  };
  for (const { client } of reset) client._socket.resetAndDestroy();
  while (!slow.every(({ server }) => server.bufferedAmount > 0)) await publish();
  await publish();
  for (const { client } of slow) client.resume();

  await until(() => received.every(({ length }) => length >= sent.length));
  t.true(received.every((messages) => messages.every((message, at) => message === sent[at])));
  t.is(wss.subscriberCount('ticks'), staying.length);
});

// Windows has no descriptors to write to.
if (process.platform !== 'win32') {
  test.serial(
    'a slot that is queued twice is written once, and a stale id reaches nothing',
    async (t) => {
      const server = createServer();
      const socket = connect(await listen(t, server), HOST);
      const [[peer]] = await Promise.all([once(server, 'connection'), once(socket, 'connect')]);
      const stage = (text) => {
        const session = openSession(true, undefined, {});
        engine.attach(session, socket._handle.fd, 0);
        engine.setWritable(session, true);
        engine.sendRaw(session, Buffer.from(text));
        return session;
      };
      const released = stage('old');
      engine.release(released);
      const session = stage('new');
      t.is(slotOf(session), slotOf(released));
      t.throws(() => engine.sendRaw(released, Buffer.from('stale')));
      t.deepEqual([engine.flush(SENDS, 0), engine.nextRefused()], [false, undefined]);
      engine.release(session);
      socket.end();
      t.is(`${Buffer.concat(await peer.toArray())}`, 'new');
    },
  );
}
