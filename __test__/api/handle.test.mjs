import { text } from 'node:stream/consumers';
import { handle } from 'millrace-ws';
import {
  collect,
  onBothTransports,
  once,
  pair,
  serve,
  settle,
  sleep,
  until,
} from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { FIN, TEXT } from '../support/wire.mjs';

onBothTransports('every kind of reply is sent', async (t) => {
  const { peer, ws } = await rawClient(t, await serve(t));
  const replies = [
    'a',
    Buffer.from('b'),
    undefined,
    ['c', 'd'],
    { body: 'e', binary: true },
    Promise.resolve(''),
    null,
    { body: [Buffer.from('f')], binary: false },
  ];
  const done = handle(ws, ({ state }) => replies[state.count++], { state: { count: 0 } });
  for (const _ of replies) peer.send(FIN | TEXT, '');
  await until(() => peer.frames.length === 7);
  t.deepEqual(
    peer.frames.map(({ head, payload }) => `${head.toString(16)} ${payload}`),
    ['81 a', '82 b', '1 c', '80 d', '82 e', '81 ', '81 f'],
  );
  peer.sendHex('88 03 03e878');
  t.deepEqual(await done, { code: 1000, reason: 'x', error: undefined });
});

for (const concurrency of [1, 3]) {
  onBothTransports(`replies keep their order with ${concurrency} at a time`, async (t) => {
    const { client, server } = await pair(t);
    const [texts, sent] = [collect(client), ['30', '1', '15', '0', '20', '2', '3']];
    let [running, most] = [0, 0];
    const handler = async ({ data }) => {
      most = Math.max(most, ++running);
      await sleep(Number(data));
      running--;
      return data;
    };
    handle(server, handler, { concurrency });
    for (const delay of sent) client.send(delay);
    await until(() => texts.length === sent.length);
    t.deepEqual([texts, most], [sent, concurrency]);
  });
}

onBothTransports(
  'reading pauses while the handlers are full, or replies are not taken',
  async (t) => {
    for (const reply of [new Promise(() => {}), Buffer.alloc(1_000_000)]) {
      const { client, server } = await pair(t);
      let calls = 0;
      client.pause();
      handle(server, () => ++calls && reply, { concurrency: 2 });
      for (let count = 0; count < 100; count++) client.send(Buffer.alloc(50_000));
      await until(() => server._socket.isPaused());
      await sleep(50);
      t.true(calls < 30 && server._socket.bytesRead < 2_000_000);
    }
  },
);

for (const [title, fault] of [
  ['throws', () => JSON.parse('{')],
  ['returns nonsense', () => ({ not: 'a reply' })],
]) {
  onBothTransports(
    `a handler that ${title} closes with 1011, after the earlier replies`,
    async (t) => {
      const { client, server } = await pair(t);
      const texts = collect(client);
      const done = handle(server, ({ data }) => (`${data}` === 'bad' ? fault() : sleep(20, data)), {
        concurrency: 3,
      });
      for (const request of ['first', 'bad', 'later']) client.send(request);
      t.is((await once(client, 'close'))[0], 1011);
      t.deepEqual(texts, ['first']);
      t.true((await done).error instanceof Error);
    },
  );
}

onBothTransports('a peer that vanishes does not make it reject', async (t) => {
  const { client, server } = await pair(t);
  const done = handle(server, () => {});
  client.terminate();
  t.like(await done, { code: 1006, error: { code: 'WS_ERR_ABNORMAL_CLOSURE' } });
});

onBothTransports('stream handlers may read, ignore or return the message', async (t) => {
  const { client, server } = await pair(t, { perMessageDeflate: true });
  const handlers = [
    async (data) => `${(await text(data)).length}`,
    () => 'ignored',
    (data) => data,
  ];
  handle(server, ({ data }) => handlers.shift()(data), { stream: true });
  const replies = collect(client, 'message', (data) =>
    data.length < 10 ? `${data}` : data.length,
  );
  for (const _ of [1, 2, 3]) client.send('x'.repeat(1_000_000));
  await until(() => replies.length === 3);
  await settle(client);
  t.deepEqual(replies, ['1000000', 'ignored', 1_000_000]);
});
