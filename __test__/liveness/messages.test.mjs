// `messageTimeout` and `heartbeat.reply`, and what the options of an exchange's client refuse.

import test from 'ava';
import { ReconnectingWebSocket, WebSocket } from 'millrace-ws';
import { collect, HOST, next, serve, sleep, until } from '../support/harness.mjs';
import { ROLES } from '../support/roles.mjs';
import { FIN, PING, TEXT } from '../support/wire.mjs';
import { link, repeat } from './support/link.mjs';

const BEAT = { interval: 100, timeout: 5000, message: 'ping', always: true };
const REPLIES = {
  'a string': 'pong',
  bytes: new TextEncoder().encode('pong'),
  'a test': (data, isBinary) => !isBinary && `${data}` === 'pong',
};

for (const [role, open] of Object.entries(ROLES)) {
  test(`only messages put off a ${role}'s messageTimeout`, async (t) => {
    const options = { messageTimeout: 1000, heartbeat: { ...BEAT, reply: 'pong' } };
    const { ws, peer, errors } = await link(t, { role }, options);
    peer.on('message', () => peer.send('pong', () => {}));
    repeat(t, 50, () => peer.ping('', undefined, () => {}));
    const ticks = collect(ws);
    const stop = repeat(t, 50, () => peer.send('tick', () => {}));
    await until(() => ticks.length > 50 || errors.length > 0);
    t.deepEqual(errors, []);
    stop();
    await next(ws, 'close');
    t.deepEqual([errors, [...new Set(ticks)]], [['WS_ERR_MESSAGE_TIMEOUT'], ['tick']]);
  });

  test(`a paused ${role} does not miss messages`, async (t) => {
    const { ws, errors } = await link(t, { role }, { messageTimeout: 1000 });
    ws.pause();
    await sleep(2000);
    t.deepEqual(errors, []);
    ws.resume();
    await next(ws, 'close');
    t.deepEqual(errors, ['WS_ERR_MESSAGE_TIMEOUT']);
  });

  for (const [kind, reply] of Object.entries(REPLIES)) {
    test(`a ${role} keeps to itself a reply that is ${kind}, in any fragments`, async (t) => {
      const { ws, peer } = await open(t, { heartbeat: { ...BEAT, reply }, borrowPayloads: true });
      const received = collect(ws);
      const long = 'pong'.repeat(20_000);
      await until(() => peer.texts.includes('ping'));
      t.is(ws.getStats().roundTripTime, null);
      for (const parts of [
        ['pong'],
        ['po', '', 'ng'],
        ['po', 'ng!'],
        ['pon'],
        [''],
        ['pong', long],
      ]) {
        for (const [at, part] of parts.entries()) {
          peer.send((at === 0 ? TEXT : 0) | (at === parts.length - 1 ? FIN : 0), Buffer.from(part));
          await sleep(2);
        }
      }
      await until(() => received.at(-1)?.length > 10);
      t.deepEqual(received, ['pong!', 'pon', '', `pong${long}`]);
      t.true(ws.getStats().roundTripTime > 0);
      t.false(peer.frames.some(({ opcode }) => opcode === PING));
    });
  }
}

test('a message of endless empty fragments is not held as a possible reply', async (t) => {
  const { ws, peer } = await ROLES.client(t, { heartbeat: { ...BEAT, reply: 'pong' } });
  const begun = ws.streams().next();
  peer.send(TEXT, Buffer.from('po'));
  peer.socket.write(Buffer.concat(Array(2000).fill(peer.frame(0, Buffer.alloc(0)))));
  const [start] = await next(
    (await begun).value.on('error', () => {}),
    'data',
  );
  t.is(`${start}`, 'po');
});

test('a test of replies that throws ends its connection, and delivers no more', async (t) => {
  const reply = (data) => JSON.parse(data).op === 'pong';
  const { ws, peer } = await ROLES.client(t, { heartbeat: { ...BEAT, reply } });
  const [received, failed] = [collect(ws), next(ws, 'error')];
  for (const text of ['1', 'no JSON', '2']) peer.send(FIN | TEXT, Buffer.from(text));
  t.is(await peer.closeCode(), 1011);
  t.true((await failed)[0].cause instanceof SyntaxError);
  t.deepEqual(received, ['1']);
});

test('a reconnecting client leaves a server that only replies, and reads no reply', async (t) => {
  let connections = 0;
  const wss = await serve(t, {}, (ws) => {
    const number = ++connections;
    ws.once('message', () => ws.send(`after ${number}`)).prependListener('message', () =>
      ws.send('pong'),
    );
  });
  const options = { messageTimeout: 1000, minDelay: 0, heartbeat: { ...BEAT, reply: 'pong' } };
  const feed = new ReconnectingWebSocket(wss.url, options);
  t.teardown(() => feed.close());
  const received = [];
  for await (const { data } of feed) if (received.push(`${data}`) === 2) break;
  t.deepEqual(received, ['after 1', 'after 2']);
});

test('a bad value throws at construction and names the option', (t) => {
  for (const Client of [WebSocket, ReconnectingWebSocket]) {
    for (const [name, options] of [
      ['messageTimeout', { messageTimeout: '5' }],
      ['heartbeat.reply', { heartbeat: { ...BEAT, reply: /pong/ } }],
      ['heartbeat.message', { heartbeat: { interval: 100, reply: 'pong' } }],
      ['sendRate', { sendRate: 5 }],
      ['sendRate', { sendRate: { messages: 5, interval: 1000, bytes: 1 } }],
      ['sendRate.messages', { sendRate: { interval: 1000 } }],
      ['sendRate.messages', { sendRate: { messages: 0.5, interval: 1000 } }],
      ['sendRate.interval', { sendRate: { messages: 5 } }],
      ['sendRate.interval', { sendRate: { messages: 5, interval: -1 } }],
    ]) {
      const expected = { code: 'WS_ERR_INVALID_OPTION', message: new RegExp(`"${name}"`) };
      t.throws(() => new Client(`ws://${HOST}:1`, options), expected);
    }
  }
});

test("messageTimeout counts among a server's timeouts", async (t) => {
  const wss = await serve(t, { messageTimeout: 50 });
  new WebSocket(`ws://${HOST}:${wss.address().port}`).on('error', () => {});
  const [ws] = await next(wss, 'connection');
  await next(ws, 'close');
  t.is(wss.getStats().timeouts, 1);
});
