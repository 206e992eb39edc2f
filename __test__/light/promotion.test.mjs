// What keeps a connection light, and that nothing is lost when it gets its socket.

import { channel } from 'node:diagnostics_channel';
import { connect, Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { promisify } from 'node:util';
import { WebSocket } from 'millrace-ws';
import { selfSigned } from '../support/certificate.mjs';
import {
  collect,
  congest,
  dial,
  HOST,
  join,
  next,
  once,
  serve,
  settle,
  sleep,
  until,
} from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { isLight, lightTest } from './support/light.mjs';

const tls = selfSigned();
const KINDS = { plain: {}, TLS: { tls } };
const TRUSTING = { ca: tls.cert };
const silent = { debug() {}, info() {}, warn() {}, error() {} };

for (const [kind, secure] of Object.entries(KINDS)) {
  lightTest(`all that is ordinary leaves a connection light (${kind})`, async (t) => {
    const seen = [];
    const wss = await serve(t, {
      ...secure,
      heartbeat: { interval: 20, timeout: 60_000 },
      logger: silent,
      verifyClient: ({ secure }) => seen.push(secure),
      authorize: ({ socket }) => sleep(5, seen.push(socket.remoteAddress, socket.localPort)),
    });
    const { client, server } = await join(t, wss, TRUSTING);
    t.deepEqual(seen, [kind === 'TLS', HOST, wss.port]);
    t.true(server._socket instanceof Socket && 'write' in server._socket);
    t.is('encrypted' in server._socket, kind === 'TLS');
    await once(client, 'ping');

    const lengths = collect(client, 'message', (data) => data.length);
    client.pause();
    const count = await congest(server);
    server.send(Buffer.alloc(3_000_000));
    server.pause();
    client.send(Buffer.alloc(2_000_000));
    client.resume();
    await until(() => lengths.length > count);
    server.resume();
    t.is((await next(server, 'message'))[0].length, 2_000_000);
    server.close(4000);
    t.is((await next(server, 'close'))[0], 4000);
    t.true(isLight(server));
    t.is(server._socket.remoteAddress, HOST);
  });

  lightTest(`a socket that is made late tells all that has passed (${kind})`, async (t) => {
    const wss = await serve(t, secure);
    for (const isClosed of [false, true]) {
      const accepted = next(wss, 'connection');
      const { client, server } = await join(t, wss, TRUSTING);
      const [, request] = await accepted;
      await settle(client);
      if (isClosed)
        await Promise.all([next(server, 'close'), next(client, 'close'), client.close()]);
      const { bytesRead, bytesWritten, writable, server: http } = request.socket;
      t.is(request.socket, server._socket);
      t.is(Object.getPrototypeOf(request.socket), Socket.prototype);
      t.deepEqual(
        [bytesRead, bytesWritten],
        [client._socket.bytesWritten, client._socket.bytesRead],
      );
      t.deepEqual([writable, http === wss._server], [!isClosed, true]);
    }
    t.is(await promisify(wss._server.getConnections).call(wss._server), 1);
  });

  lightTest(`no byte is lost, doubled or reordered by a promotion (${kind})`, async (t) => {
    const wss = await serve(t, { ...secure, perMessageDeflate: true });
    const states = new Set();
    for (let seed = 0; seed < 40 && t.passed; seed++) {
      const random = seeded(seed);
      const perMessageDeflate = random.chance(20);
      const { client, server } = await join(t, wss, { ...TRUSTING, perMessageDeflate });
      const sent = { up: [], down: [], callbacks: [] };
      const got = { up: [], down: [], callbacks: [] };
      let moments = random.below(60);
      const moment = () => {
        if (moments-- !== 0) return;
        states.add(server.bufferedAmount > 0 ? 'refused' : 'idle');
        states.add(server.isPaused ? 'paused' : `state ${server.readyState}`);
        server._socket.on('error', t.fail);
      };
      const message = (list, length = random.pick([10, 10, 10, 3000, 3000, 100_000, 400_000])) => {
        list.push(`${list.length} ${length}`);
        return Buffer.alloc(length, `${list.length - 1} `);
      };
      const label = (data, index) =>
        `${data.equals(Buffer.alloc(data.length, `${index} `)) && index} ${data.length}`;
      client.on('message', (data) => got.down.push(label(data, got.down.length)));
      server.on('message', (data) => moment(got.up.push(label(data, got.up.length))));
      const closed = Promise.all([next(server, 'close'), next(client, 'close')]);
      if (!perMessageDeflate && random.chance(30)) {
        client.pause();
        server.send(message(sent.down, 12_000_000));
      }
      for (let step = 0; step < 20; step++) {
        const action = random.below(10);
        if (action < 4) {
          sent.callbacks.push(step);
          server.send(message(sent.down), (error) => moment(got.callbacks.push(error ?? step)));
        } else if (action < 7) client.send(message(sent.up));
        else random.pick([client, server])[action < 9 ? 'pause' : 'resume']();
        moment();
        if (random.chance(40)) await sleep(1);
      }
      server.close(4000);
      moment();
      for (const end of [client, server]) end.resume();
      t.deepEqual(
        (await closed).map(([code]) => code),
        [4000, 4000],
        `seed ${seed}`,
      );
      t.deepEqual(got, sent, `seed ${seed}`);
    }
    for (const state of ['refused', 'paused', 'state 1', 'state 2'])
      t.true(states.has(state), state);
  });

  lightTest(
    `a request that never comes gets 408, and close() does not wait for it (${kind})`,
    async (t) => {
      const { connect: connectTls } = await import('node:tls');
      const open = async ({ port }) => {
        const socket = (secure.tls ? connectTls : connect)({ port, host: HOST, ...TRUSTING });
        await once(socket, secure.tls ? 'secureConnect' : 'connect');
        return socket.on('error', () => {});
      };
      const impatient = await serve(t, {
        ...secure,
        tls: secure.tls && { ...tls, handshakeTimeout: 60_000 },
        handshakeTimeout: 200,
      });
      t.regex(`${Buffer.concat(await (await open(impatient)).toArray())}`, /^HTTP\/1.1 408/);

      const wss = await serve(t, secure);
      const closed = next((await open(wss)).resume(), 'close');
      await until(async () => await promisify(wss._server.getConnections).call(wss._server));
      await wss.shutdown();
      await closed;
    },
  );
}

const WATCHERS = {
  'a connection listener': (_, wss, see) => wss._server.on('connection', see),
  'a tracer on the channel': (t, _, see) => {
    const listener = ({ socket }) => see(socket);
    channel('net.server.socket').subscribe(listener);
    t.teardown(() => channel('net.server.socket').unsubscribe(listener));
  },
  'a replaced emit': (_, { _server: http }, see) => {
    const { emit } = http;
    http.emit = (event, ...args) => {
      if (event === 'connection') see(args[0]);
      return emit.call(http, event, ...args);
    };
  },
  'a replaced handleUpgrade': (_, wss, see) => {
    const { handleUpgrade } = wss;
    wss.handleUpgrade = (request, socket, ...rest) => {
      see(socket.setKeepAlive(true));
      handleUpgrade.call(wss, request, socket, ...rest);
    };
  },
};
for (const [what, watch] of Object.entries(WATCHERS)) {
  lightTest(`${what} gets the connection's real socket`, async (t) => {
    const wss = await serve(t);
    const sockets = [];
    watch(t, wss, (socket) => sockets.push(socket));
    const { client, server } = await join(t, wss);
    await settle(client);
    t.false(isLight(server));
    t.true(sockets.length === 1 && sockets[0] === server._socket);
  });
}

lightTest("the HTTP server's maxConnections counts light connections", async (t) => {
  const wss = await serve(t);
  await join(t, wss);
  wss._server.maxConnections = 1;
  const refused = dial(t, wss.url).on('error', () => {});
  await once(wss._server, 'drop');
  await next(refused, 'close');
  t.is(refused.readyState, WebSocket.CLOSED);
});

lightTest('a light connection over IPv6 has its addresses', async (t) => {
  const hasIpv6 = Object.values(networkInterfaces())
    .flat()
    .some(({ address }) => address === '::1');
  // Without IPv6 on loopback, a mapped address still takes the same path.
  const host = hasIpv6 ? '::1' : '::ffff:127.0.0.1';
  const wss = await serve(t, { host });
  const { client, server } = await join(
    t,
    Object.assign(wss, { url: `ws://[${host}]:${wss.port}` }),
  );
  const { remoteAddress, remoteFamily, remotePort } = server._socket;
  t.deepEqual([remoteAddress, remoteFamily, remotePort], [host, 'IPv6', client._socket.localPort]);
  t.deepEqual(server._socket.address(), wss.address());
  t.true(isLight(server));
});
