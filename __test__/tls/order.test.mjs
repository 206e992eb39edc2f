// Every way in which bytes reach a TLS socket, mixed at random, toward peers that stop and go.

import { spend } from '../../dist/scheduler/slices.js';
import { congest, onBothTransports, serve, until } from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { overTls } from '../support/route.mjs';
import { BINARY, encodeFrame, FIN, PING } from '../support/wire.mjs';

overTls();

const SOURCE = seeded(1).bytes(700_000);

onBothTransports('sends, publishes and writes to the socket keep their order', async (t) => {
  const random = seeded(2);
  const wss = await serve(t, { backpressure: { highWaterMark: 2 ** 30, limit: false } });
  const ends = [];
  while (ends.length < 3) ends.push({ ...(await rawClient(t, wss)), expected: [], refusals: 0 });
  const frameOf = (data) => encodeFrame(FIN | BINARY, data, false);
  const ways = [
    (ws, data) => ws.send(data),
    (ws, data) => ws.send(data, () => {}),
    ({ _socket }, data) => _socket.write(frameOf(data)),
    ({ _socket }, data) => {
      _socket.cork();
      for (const piece of ['', ...random.split(frameOf(data), 99_000)]) _socket.write(piece);
      process.nextTick(() => _socket.uncork());
    },
  ];
  for (const { ws } of ends) ws.subscribe('all');

  while (ends.some(({ refusals }) => refusals < 2)) {
    const length = random.below(random.pick([100, 100, 20_000, 65_000, 65_000, 600_000]));
    const data = SOURCE.subarray(random.below(100_000)).subarray(0, length);
    const end = random.pick(ends);
    if (length < 65_000 && random.chance(50)) {
      wss.publish('all', data);
      for (const { expected } of ends) expected.push(data);
    } else {
      random.pick(ways)(end.ws, data);
      end.expected.push(data);
    }
    if (random.chance(10)) end.peer.send(FIN | PING);
    if (random.chance(60)) continue;
    end.peer.socket.pause();
    await new Promise(setImmediate);
    if (end.ws.bufferedAmount < 300_000) continue;
    end.refusals++;
    end.peer.socket.resume();
    await until(() => end.ws.bufferedAmount === 0);
  }
  for (const { peer, expected } of ends) {
    peer.socket.resume();
    await until(() => peer.messages.length === expected.length);
    t.true(peer.messages.every(({ data }, at) => data.equals(expected[at])));
  }
});

onBothTransports('a write to the socket follows a queued publish in a busy turn', async (t) => {
  const wss = await serve(t, { backpressure: { highWaterMark: 2 ** 30, limit: false } });
  const { ws, peer } = await rawClient(t, wss);
  peer.socket.pause();
  const fillers = await congest(ws);
  for (const data of [SOURCE, SOURCE]) ws.send(data);
  wss.broadcast('published');
  spend(-1000);
  ws._socket.write(encodeFrame(FIN | BINARY, 'written', false));
  peer.socket.resume();
  await until(() => peer.messages.length === fillers + 4);
  t.deepEqual(peer.texts.slice(-2), ['published', 'written']);
});
