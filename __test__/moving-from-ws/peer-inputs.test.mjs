// Inputs that real peers send, and their relatives.

import {
  collect,
  dial,
  echo,
  next,
  onBothTransports,
  once,
  serve,
  until,
} from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import {
  rawClient,
  rawRequest,
  rawServer,
  rawServerPending,
  upgradeRequest,
} from '../support/raw-peer.mjs';
import { CLOSE, closePayload, FIN, hex, PONG, RSV1, TEXT } from '../support/wire.mjs';

const DEFLATE = 'permessage-deflate';
const HELLO = 'c1 07 f248cdc9c90700';
const REF = 'c1 05 f200110000';
const FINAL = 'c1 0b 33343236313533b7000000';

const ROLES = {
  server: async (t) => rawClient(t, await serve(t, { perMessageDeflate: true }), DEFLATE),
  client: (t) => rawServer(t, DEFLATE),
};

const MESSAGES = [
  ['a final deflate block, twice', FINAL + FINAL, ['12345678', '12345678']],
  ['a reference past a final block', `c1 08 f348cdc9c9070000 ${REF}`, ['Hello', 'Hello']],
  ['a final block with no byte after it', `c1 07 f348cdc9c90700 ${REF}`, ['Hello', 'Hello']],
  ['blocks after a final block', `c1 0c f348cdc9c90700 f200110000 ${REF}`, ['HelloHello', 'Hello']],
  [
    'a plain message between compressed ones',
    `${HELLO} 81 03 616263 ${REF}`,
    ['Hello', 'abc', 'Hello'],
  ],
  ['empty compressed messages', `${HELLO} c1 01 00 c1 00 ${REF}`, ['Hello', '', '', 'Hello']],
  ['a sync marker left on', `41 0b f248cdc9c907000000ffff 80 00 ${REF}`, ['Hello', 'Hello']],
  ['compressed fragments around a ping', '41 03 f248cd 89 00 80 04 c9c90700', ['Hello']],
  ['a character split between frames', '01 02 f090 80 02 8080', ['\u{10000}']],
];

const FAULTS = [
  ['text that ends inside a character', '81 02 f090', 1007, 'WS_ERR_INVALID_UTF8'],
  ['an encoded surrogate', '81 03 eda080', 1007, 'WS_ERR_INVALID_UTF8'],
  ['a bad prefix in an unfinished message', '01 02 eda0', 1007, 'WS_ERR_INVALID_UTF8'],
  ['close code 22373', '88 02 5765', 1002, 'WS_ERR_INVALID_CLOSE_CODE'],
  ['close code 1006', '88 02 03ee', 1002, 'WS_ERR_INVALID_CLOSE_CODE'],
  ['close code 0', '88 02 0000', 1002, 'WS_ERR_INVALID_CLOSE_CODE'],
];

for (const [role, open] of Object.entries(ROLES)) {
  for (const [title, frames, expected] of MESSAGES) {
    onBothTransports(`a ${role} reads ${title}`, async (t) => {
      const { peer, ws } = await open(t);
      const texts = collect(ws);
      peer.sendHex(`${frames} 8a 00`);
      await once(ws, 'pong');
      t.deepEqual(texts, expected);
    });
  }

  for (const [title, frames, closeCode, code] of FAULTS) {
    onBothTransports(`a ${role} refuses ${title}`, async (t) => {
      const { peer, ws } = await open(t);
      peer.sendHex(frames);
      t.is((await once(ws, 'error'))[0].code, code);
      t.is(await peer.closeCode(), closeCode);
    });
  }

  for (const [payload, code] of [
    ['', 1005],
    [closePayload(1014), 1014],
  ]) {
    onBothTransports(`a ${role} accepts a close with ${code}`, async (t) => {
      const { peer, ws } = await open(t);
      peer.send(FIN | CLOSE, payload);
      t.is((await once(ws, 'close'))[0], code);
      t.is(await peer.closeCode(), code);
    });
  }

  onBothTransports(
    `a ${role} answers a ping that is not text, and sends an empty pong`,
    async (t) => {
      const { peer, ws } = await open(t);
      peer.sendHex('89 04 ff00fe01');
      await once(ws, 'ping');
      ws.pong();
      await until(() => peer.frames.length === 2);
      t.deepEqual(
        peer.frames.map(({ head, payload }) => [head, payload]),
        [
          [FIN | PONG, hex('ff00fe01')],
          [FIN | PONG, hex('')],
        ],
      );
    },
  );

  onBothTransports(`a ${role} sends a large compressed message as one flushed frame`, async (t) => {
    const { peer, ws } = await open(t);
    const text = seeded(1).text(300_000);
    ws.send(text);
    await until(() => peer.messages.length === 1);
    t.deepEqual(
      peer.frames.map(({ head }) => head),
      [FIN | RSV1 | TEXT],
    );
    t.true(peer.texts[0] === text);
  });

  onBothTransports(`a ${role} sends before terminating in the same tick`, async (t) => {
    const { peer, ws } = await open(t);
    const sent = new Promise((resolve) => ws.send('x', resolve));
    ws.terminate();
    t.falsy(await sent);
    await until(() => peer.isClosed);
    t.deepEqual(peer.texts, ['x']);
  });

  onBothTransports(`a ${role} stays within an 8-bit window`, async (t) => {
    const { peer, ws } = await (role === 'server'
      ? rawClient(
          t,
          await serve(t, { perMessageDeflate: true }),
          `${DEFLATE}; server_max_window_bits=8`,
        )
      : rawServer(t, `${DEFLATE}; client_max_window_bits=8`));
    const random = seeded(8);
    const texts = [10, 200, 250, 300, 600, 5000, 100, 80_000, 200].map((length) =>
      random.text(length),
    );
    for (const text of [...texts, ...texts]) ws.send(text);
    await until(() => peer.messages.length === 2 * texts.length);
    t.deepEqual(peer.texts, [...texts, ...texts]);
    t.true(peer.messages.every(({ isCompressed }) => isCompressed));
  });
}

const OFFERS = [
  ['asks no client to give up its context', true, `${DEFLATE}; client_max_window_bits`, DEFLATE],
  ['adds no parameter that was not offered', { clientMaxWindowBits: 10 }, DEFLATE, undefined],
  ['ignores an unknown extension', true, 'x-webkit-deflate-frame', undefined],
  ['finds its extension among others', true, `x-webkit-deflate-frame, ${DEFLATE}`, DEFLATE],
];

for (const [title, perMessageDeflate, offer, answer] of OFFERS) {
  onBothTransports(`a server ${title}`, async (t) => {
    const { peer } = await rawClient(t, await serve(t, { perMessageDeflate }, echo), offer);
    t.is(peer.header('Sec-WebSocket-Extensions'), answer);
    peer.send(FIN | TEXT, 'works');
    await until(() => peer.messages.length);
    t.like(peer.messages[0], { data: Buffer.from('works'), isCompressed: answer !== undefined });
  });
}

onBothTransports('the default offer is the one that browsers make', async (t) => {
  const { peer } = await rawServerPending(t);
  t.is(peer.header('Sec-WebSocket-Extensions'), `${DEFLATE}; client_max_window_bits`);
});

onBothTransports('upgrade headers may be spelt in any allowed way', async (t) => {
  const { port } = await serve(t);
  const requests = [
    upgradeRequest({ Connection: 'keep-alive, Upgrade' }),
    upgradeRequest({ Upgrade: 'WebSocket' }),
    upgradeRequest({ Connection: ['keep-alive', 'Upgrade'] }),
    upgradeRequest().replace(/^[\w-]+:/gm, (name) => name.toLowerCase()),
  ];
  for (const request of requests) t.is((await rawRequest(t, port, request)).status, 101);
});

onBothTransports('without synchronous events, microtasks end between messages', async (t) => {
  const { peer, ws } = await rawClient(t, await serve(t, { allowSynchronousEvents: false }));
  const order = [];
  for (const event of ['message', 'ping']) {
    ws.on(event, (data) => {
      order.push(`${data}`);
      queueMicrotask(() => queueMicrotask(() => order.push('nested')));
    });
  }
  for (const round of [1, 2]) {
    peer.sendHex('81 01 61 89 01 62 81 01 63');
    await until(() => order.length === 6 * round);
  }
  t.is(order.join(), 'a,nested,b,nested,c,nested,a,nested,b,nested,c,nested');
});

onBothTransports('close(1006) while connecting aborts the handshake', async (t) => {
  const ws = dial(t, (await serve(t)).url);
  const [failed, closed] = [next(ws, 'error'), next(ws, 'close')];
  ws.close(1006);
  t.is((await failed)[0].code, 'WS_ERR_ABORTED');
  t.is((await closed)[0], 1006);
});
