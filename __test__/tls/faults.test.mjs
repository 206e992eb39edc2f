// Peers that break the rules of TLS, and a storm of those that keep them.

import { AsyncLocalStorage } from 'node:async_hooks';
import { connect } from 'node:net';
import { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import test from 'ava';
import { engine } from '../../dist/native/engine.js';
import { clock } from '../../dist/scheduler/clock.js';
import { spend } from '../../dist/scheduler/slices.js';
import {
  collect,
  echo,
  HOST,
  join,
  next,
  onBothTransports,
  once,
  serve,
  settle,
  until,
} from '../support/harness.mjs';
import { RawPeer, upgradeRequest } from '../support/raw-peer.mjs';
import { FIN, hex, TEXT } from '../support/wire.mjs';
import { OWN, ROOT, secureServer, VERSIONS, visit } from './support/peers.mjs';

/** Node's client, whose records go to `tap.write` on their way to the socket. */
function tapped(t, port, options = {}) {
  const tcp = connect({ port, host: HOST, noDelay: true }).on('error', () => {});
  t.teardown(() => tcp.destroy());
  const tap = {
    tcp,
    write: (bytes) => tcp.write(bytes),
    received: collect(tcp, 'data', (it) => it),
  };
  const write = (bytes, _, done) => {
    tap.write(bytes);
    done();
  };
  const socket = new Duplex({ read() {}, write });
  tcp.on('data', (bytes) => socket.push(bytes)).on('close', () => socket.push(null));
  tap.client = connectTls({ socket, host: HOST, ca: ROOT.cert, ...options }).on('error', () => {});
  return tap;
}

/** It offers one curve, so that the server does all its work in the first answer. */
const hello = await new Promise((resolve) => {
  const socket = new Duplex({ read() {}, write: (bytes) => resolve(Buffer.from(bytes)) });
  connectTls({ socket, ecdhCurve: 'P-384' });
});

test.serial('a handshake that goes wrong ends its own socket, with one event', async (t) => {
  const server = await secureServer(t);
  const cases = [
    ['WS_ERR_TLS', (it) => it.write('GET / HTTP/1.1\r\n\r\n')],
    ['WS_ERR_TLS', (it) => it.write(hex('16 03 01 ff ff'))],
    ['WS_ERR_TLS', (it) => it.write(hex('16 03 01 00 04 01 ff ff ff'))],
    ['WS_ERR_TLS', (it) => it.write(hex(`16 0301 0004 01 00ffff${'16 0301 0001 00'.repeat(2e4)}`))],
    ['WS_ERR_TLS', (it) => it.write(Buffer.concat([hello, hex('17 03 03 00 01 00')]))],
    ['ECONNRESET', (it) => it.end()],
    ['ECONNRESET', (it) => it.end(hello.subarray(0, 50))],
    ['ECONNRESET', (it) => it.end(hello)],
    ['ECONNRESET', (it) => it.resetAndDestroy()],
  ];
  for (const [code, act] of cases) {
    const socket = connect(server.port, HOST).on('error', () => {});
    await Promise.all([once(server, 'connection'), once(socket, 'connect')]);
    act(socket.resume());
    await Promise.all([next(socket, 'close'), until(() => server.failures.length)]);
    t.deepEqual(
      server.failures.splice(0).map((error) => error.code),
      [code],
      `${act}`,
    );
  }
  t.is(engine.census().channels, 0);
  t.regex((await visit(t, server)).response, /answer$/);
});

test.serial('handshakeTimeout counts from the start, however the bytes drip', async (t) => {
  const server = await secureServer(t, { handshakeTimeout: 60 });
  const [silent, dripping] = [0, 1].map(() => connect(server.port, HOST).on('error', () => {}));
  let at = 0;
  const drip = setInterval(() => dripping.write(hello.subarray(at, ++at)), 20);
  await Promise.all([next(silent, 'close'), next(dripping, 'close')]);
  clearInterval(drip);
  t.true(at < hello.length);
  t.deepEqual(
    server.failures.map(({ code }) => code),
    Array(2).fill('ERR_TLS_HANDSHAKE_TIMEOUT'),
  );
});

test.serial('a write before the handshake has ended never goes out plain', async (t) => {
  const server = await secureServer(t);
  server.on('connection', (socket) => socket.write('secret'));
  const socket = connect(server.port, HOST);
  t.deepEqual(await socket.toArray(), []);
  t.is((await until(() => server.failures[0])).code, 'WS_ERR_TLS');
});

test.serial('a storm of hellos is spread over turns', async (t) => {
  const server = await secureServer(t);
  const accepted = collect(server, 'connection', (socket) => socket);
  const storm = Array.from({ length: 100 }, () => connect(server.port, HOST).resume());
  t.teardown(() => storm.map((socket) => socket.destroy()));
  await until(() => accepted.length === storm.length);

  for (const socket of storm) socket.write(hello);
  const visited = visit(t, server);
  const answered = () => accepted.filter(({ _handle }) => _handle.bytesWritten > 0).length;
  let most = 0;
  for (let before = answered(); before < storm.length; before = answered()) {
    await new Promise(setImmediate);
    most = Math.max(most, answered() - before);
  }
  // A slower machine only answers fewer in a turn.
  t.true(most < storm.length / 2, `${most}`);
  await visited;
});

test.serial("a handshake that waits for a slice takes nobody's async context", async (t) => {
  const storage = new AsyncLocalStorage();
  const server = await secureServer(t);
  const stores = collect(server, 'secureConnection', () => storage.getStore());
  const visited = visit(t, server);
  while (stores.length === 0) {
    storage.run('heavy work', () => spend(clock() - 5));
    await new Promise(setImmediate);
  }
  await visited;
  t.deepEqual(stores, [undefined]);
});

/** A raw WebSocket client behind a tap, whose reads Direct has taken over. */
async function openTapped(t, maxVersion) {
  const wss = await serve(t, { tls: OWN }, echo);
  const bystander = (await join(t, wss, { ca: ROOT.cert })).client;
  const tap = tapped(t, wss.port, { maxVersion });
  const peer = new RawPeer(t, tap.client, true);
  peer.socket.write(upgradeRequest());
  const [ws] = await once(wss, 'connection');
  peer.send(FIN | TEXT, 'first');
  await until(() => peer.frames.length);
  return { tap, peer, ws, bystander };
}

/** Makes the client's next records wait, and returns them. */
async function holdRecords(tap, ...writes) {
  const held = [];
  tap.write = (bytes) => held.push(Buffer.from(bytes));
  for (const write of writes) await new Promise(write);
  return Buffer.concat(held);
}

for (const version of VERSIONS) {
  onBothTransports(
    `a bad record ends a connection after what came before (${version})`,
    async (t) => {
      const { tap, peer, ws, bystander } = await openTapped(t, version);
      const messages = collect(ws);
      const send = (text) => (done) => peer.socket.write(peer.frame(FIN | TEXT, text), done);
      const records = await holdRecords(tap, send('whole'), send('changed'));
      records[records.length - 1] ^= 1;
      tap.tcp.write(records);
      const [[code], [error]] = await Promise.all([next(ws, 'close'), next(tap.client, 'error')]);
      t.deepEqual([code, messages], [1006, ['whole']]);
      t.regex(error.code, /BAD_RECORD_MAC/);
      await settle(bystander);
    },
  );

  onBothTransports(`close_notify alone ends the input, and is answered (${version})`, async (t) => {
    const { tap, peer, ws } = await openTapped(t, version);
    // The tap passes on no end of its own, so the TCP connection stays open.
    peer.socket.end(peer.frame(FIN | TEXT, 'last'));
    await Promise.all([next(ws, 'close'), next(tap.tcp, 'close')]);
    t.deepEqual(peer.texts, ['first', 'last']);
    const alert = version === 'TLSv1.2' ? hex('15 0303 001a') : hex('17 0303 0013');
    const wire = Buffer.concat(tap.received);
    t.deepEqual(wire.subarray(-alert[4] - 5, -alert[4]), alert);
  });
}

onBothTransports('renegotiation is refused with an alert', async (t) => {
  const { tap, bystander } = await openTapped(t, 'TLSv1.2');
  tap.client.renegotiate({}, () => {});
  t.regex((await next(tap.client, 'error'))[0].code, /NO_RENEGOTIATION/);
  await settle(bystander);
});
