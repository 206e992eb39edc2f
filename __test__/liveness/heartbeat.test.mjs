// When heartbeats are sent.

import test from 'ava';
import { WebSocket } from 'millrace-ws';
import { collect, sleep, until } from '../support/harness.mjs';
import { link, repeat } from './support/link.mjs';

const CLIENT = { role: 'client' };

test('a paused client keeps pinging, and so outlasts idleTimeout', async (t) => {
  const options = { heartbeat: { interval: 100 }, rateLimit: { messages: 2 } };
  const { ws, peer, errors } = await link(t, CLIENT, options, { idleTimeout: 1000 });
  const [pings, pongs] = [collect(peer, 'ping'), collect(ws, 'pong')];
  ws.pause();
  await until(() => pings.length >= 20);
  ws.resume();
  await until(() => pongs.length >= 20);
  t.deepEqual([peer.readyState, errors], [WebSocket.OPEN, []]);
});

test('a client whose unread messages pause it keeps pinging', async (t) => {
  const { ws, peer, errors } = await link(t, CLIENT, { heartbeat: { interval: 100 } });
  const pings = collect(peer, 'ping');
  for (let count = 0; count < 200; count++) peer.send(Buffer.alloc(10_000));
  await ws.receive();
  await until(() => pings.length >= 5);
  t.deepEqual(errors, []);
});

test('a long pause never makes a backed-up server owe too many pongs', async (t) => {
  const { ws, peer, back } = await link(t, CLIENT, { heartbeat: { interval: 8, timeout: 5000 } });
  const signs = [collect(peer, 'ping'), collect(peer, 'pong')];
  ws.pause();
  back.rate = 0;
  peer.send(Buffer.alloc(10 * 2 ** 20), () => {});
  await until(() => signs.flat().length > 70 || peer.readyState !== WebSocket.OPEN);
  t.is(peer.readyState, WebSocket.OPEN);
});

test('only with `always` is a heartbeat sent while the peer streams', async (t) => {
  const [always, usual] = await Promise.all(
    [true, false].map(async (always) => {
      const heartbeat = { interval: 300, message: 'ping', always };
      const { peer } = await link(t, CLIENT, { heartbeat });
      repeat(t, 10, () => peer.send('tick', () => {}));
      return collect(peer);
    }),
  );
  await until(() => always.length === 4);
  t.deepEqual([always, usual], [['ping', 'ping', 'ping', 'ping'], []]);
});

test('with `always`, further pings do not put off the timeout', async (t) => {
  const heartbeat = { interval: 50, timeout: 400, always: true };
  const { peer, errors } = await link(t, CLIENT, { heartbeat }, { autoPong: false });
  const pings = collect(peer, 'ping');
  await until(() => errors.length > 0);
  t.deepEqual(errors, ['WS_ERR_HEARTBEAT_TIMEOUT']);
  t.true(pings.length > 2 && pings.length < 12, `${pings.length} pings`);
});

test('without a timeout, a peer that never answers stays and is pinged on', async (t) => {
  const heartbeat = { interval: 40, timeout: Infinity };
  const { ws, peer } = await link(t, CLIENT, { heartbeat }, { autoPong: false });
  const pings = collect(peer, 'ping');
  await until(() => pings.length >= 5);
  t.is(ws.readyState, WebSocket.OPEN);
});

test.serial('time in which this process is blocked does not count against a peer', async (t) => {
  const { peer, errors } = await link(t, CLIENT, { heartbeat: { interval: 40, timeout: 400 } });
  peer.once('ping', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 800));
  const pings = collect(peer, 'ping');
  await until(() => pings.length >= 2 || errors.length > 0);
  await sleep(0);
  t.deepEqual(errors, []);
});
