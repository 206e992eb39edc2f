// The server's side of a backplane, over one in memory. The interop tests use Redis itself.

import test from 'ava';
import { redisBackplane } from 'millrace-ws/redis';
import { collect, join, serve, settle, until } from '../support/harness.mjs';
import { hex } from '../support/wire.mjs';

function broker() {
  const members = [];
  const packets = [];
  const backplane = () => {
    const member = {
      channels: new Set(),
      start: (listener) => Object.assign(member, { listener }),
      subscribe: (channel) => member.channels.add(channel),
      unsubscribe: (channel) => member.channels.delete(channel),
      publish(channel, packet) {
        packets.push(packet);
        for (const { channels, listener } of members)
          if (channels.has(channel)) setImmediate(listener.packet, packet);
      },
      close: async () => Object.assign(member, { isClosed: true }),
    };
    members.push(member);
    return member;
  };
  return { backplane, packets };
}

async function node(t, backplane, ...topics) {
  const wss = await serve(t, { backplane }, (ws) => topics.map((topic) => ws.subscribe(topic)));
  const ends = await join(t, wss);
  return {
    wss,
    ...ends,
    texts: collect(ends.client, 'message', (data, isBinary) =>
      isBinary ? `[${data}]` : `${data}`,
    ),
  };
}

test('publishes reach every server once, in order, in batches', async (t) => {
  const { backplane, packets } = broker();
  const [here, there] = [
    await node(t, backplane(), 'a', 'b'),
    await node(t, backplane(), 'a', 'b'),
  ];
  t.is(here.wss.publish('a', '1'), 1);
  here.server.publish('a', Buffer.from('2'), { conflate: 'key' });
  here.wss.publish('b', '3');
  here.wss.publish('a', '');
  here.wss.broadcast('é');
  await until(() => there.texts.length === 5);
  await settle(here.server);
  t.deepEqual([here.texts.join(), there.texts.join(), packets.length], ['1,3,,é', '1,[2],3,,é', 4]);
});

test('a server subscribes only to what it has subscribers for, and closes its backplane', async (t) => {
  const member = broker().backplane();
  const { wss, server } = await node(t, member, 'a', '\ud800', '\ud801');
  server.unsubscribe('a');
  server.unsubscribe('\ud800');
  t.deepEqual([...member.channels], ['all', 'topic:\ufffd']);
  await wss.shutdown();
  t.deepEqual([member.channels.size, member.isClosed], [0, true]);
});

/** Processes of different releases share a broker, so these bytes must always be understood. */
const VERSION_1 = hex(
  `4d52 01 ${'ab'.repeat(12)} 00000002 6100 02 00000002 6869 05 00000002 6b00 00000001 21`,
);

test('version 1 packets are written and read, and anything else is ignored', async (t) => {
  const { backplane, packets } = broker();
  const member = backplane();
  const { wss, server, texts } = await node(t, member, 'a');
  wss.publish('a', 'hi', { except: server });
  wss.publish('a', Buffer.from('!'), { except: server, compress: false, conflate: 'k' });
  await until(() => packets.length);
  t.deepEqual(Buffer.from(packets[0]).fill(0xab, 3, 15), VERSION_1);

  const unknown = [
    Buffer.from('junk'),
    Buffer.from(VERSION_1).fill(2, 2, 3),
    ...[17, 22, 27, 39].map((end) => VERSION_1.subarray(0, end)),
  ];
  for (const packet of [...unknown, VERSION_1]) member.listener.packet(packet);
  await settle(server);
  t.deepEqual(texts, ['hi', '[!]']);
});

test('each change of state is reported once', async (t) => {
  const member = broker().backplane();
  const states = collect(await serve(t, { backplane: member }), 'backplane');
  for (const change of ['up', 'down', 'down', 'up']) member.listener[change](new Error('gone'));
  await until(() => states.length === 3);
  t.deepEqual(states, ['up', 'down', 'up']);
});

test('redisBackplane checks its options', (t) => {
  for (const options of [
    undefined,
    { url: 'localhost' },
    { url: 'redis://localhost', prefix: 1 },
  ]) {
    t.throws(() => redisBackplane(options), { code: 'WS_ERR_INVALID_OPTION' });
  }
});
