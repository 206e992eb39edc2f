// Resets, half-closes, full kernel buffers and reused descriptors.

import { Blob } from 'node:buffer';
import { connect, createServer } from 'node:net';
import { Sender } from 'millrace-ws';
import {
  collect,
  congest,
  HOST,
  join,
  listen,
  next,
  onBothTransports,
  once,
  serve,
  settle,
  until,
} from '../support/harness.mjs';
import { Ledger } from '../support/ledger.mjs';
import { seeded } from '../support/random.mjs';
import {
  RawPeer,
  rawClient,
  rawRequest,
  rawServerPending,
  upgradeRequest,
} from '../support/raw-peer.mjs';
import { ROLES } from '../support/roles.mjs';
import { BINARY, CLOSE, closePayload, deflate, FIN, PING, RSV1, TEXT } from '../support/wire.mjs';

const LARGE = seeded(1).bytes(1_000_000);

const ENDINGS = {
  reset: (socket) => socket.resetAndDestroy(),
  'half-close': (socket) => socket.end(),
};

/** Writes `bytes`, and waits until `ws` has read them. */
async function feed({ peer, ws }, bytes) {
  const total = ws._socket.bytesRead + bytes.length;
  peer.socket.write(bytes);
  await until(() => ws._socket.bytesRead === total);
}

/** Each takes an open connection to one stage of its life. */
const STAGES = {
  'while idle': () => {},
  'inside a header': (ends) => feed(ends, ends.peer.frame(FIN | TEXT, 'x').subarray(0, 1)),
  'inside a payload': (ends) => feed(ends, ends.peer.frame(FIN | TEXT, 'half', 8)),
  'inside a ping': (ends) => feed(ends, ends.peer.frame(FIN | PING, 'half', 8)),
  'between fragments': (ends) => feed(ends, ends.peer.frame(TEXT, 'first')),
  'inside a deflate block': (ends) =>
    feed(ends, ends.peer.frame(RSV1 | BINARY, deflate(LARGE.subarray(0, 99)).subarray(0, 50))),
  'with sends staged': (_, ledger) => ledger.send('staged'),
  'with a message half sent': (_, ledger) => ledger.send('first', { fin: false }),
  'while compressing': (_, ledger) => {
    for (const data of [LARGE, 'behind it']) ledger.send(data);
  },
  'while reading a Blob': (_, ledger) => {
    for (const data of [new Blob([LARGE]), 'behind it']) ledger.send(data);
  },
  'with the kernel buffers full': async ({ peer, ws }, ledger) => {
    peer.socket.pause();
    await congest(ws);
    for (const data of ['short', LARGE, 'behind it']) ledger.send(data);
    ws.ping(ledger.callback());
  },
  'after sending a close frame': async ({ peer, ws }) => {
    ws.close(1000);
    await peer.closeCode();
  },
};

for (const [role, open] of Object.entries(ROLES)) {
  for (const [ending, end] of Object.entries(ENDINGS)) {
    for (const [stage, reach] of Object.entries(STAGES)) {
      onBothTransports(`a ${role} meets a ${ending} ${stage}`, async (t) => {
        const ends = await open(t, { closeTimeout: 100 });
        const [ledger, messages] = [new Ledger(ends.ws), collect(ends.ws)];
        // After a first read, Direct does the reading.
        await feed(ends, ends.peer.frame(FIN | TEXT, 'whole'));
        await reach(ends, ledger);
        end(ends.peer.socket);
        ledger.send('unaware');
        t.is(await ledger.audit(t), 1006);
        t.deepEqual(messages, ['whole']);
      });
    }

    onBothTransports(`a ${role} keeps the code of a close frame before a ${ending}`, async (t) => {
      const ends = await open(t);
      const ledger = new Ledger(ends.ws);
      ends.ws.once('message', () => process.nextTick(end, ends.peer.socket));
      const frames = [
        ends.peer.frame(FIN | TEXT),
        ends.peer.frame(FIN | CLOSE, closePayload(4000)),
      ];
      ends.peer.socket.write(Buffer.concat(frames));
      t.is(await ledger.audit(t), 4000);
    });

    onBothTransports(`a paused ${role} delivers what it read before a ${ending}`, async (t) => {
      const { peer, ws } = await open(t);
      const [ledger, messages] = [new Ledger(ws), collect(ws)];
      ws.once('message', () => ws.pause());
      peer.sendHex('81 01 61 81 01 62 81 01 63');
      await once(ws, 'message');
      end(peer.socket);
      await new Promise(setImmediate);
      ws.resume();
      t.is(await ledger.audit(t), 1006);
      t.deepEqual(messages, ['a', 'b', 'c']);
    });
  }

  onBothTransports(`a ${role} still replies to what came with a half-close`, async (t) => {
    const { peer, ws } = await open(t);
    const text = seeded(2).text(200_000);
    ws.on('message', () => ws.send(text));
    peer.socket.end(peer.frame(FIN | TEXT, 'request'));
    await until(() => peer.isClosed);
    t.true(peer.texts.join() === text);
  });

  onBothTransports(`a ${role} keeps its order through partial writes`, async (t) => {
    const { peer, ws } = await open(t);
    const [ledger, random, expected] = [new Ledger(ws), seeded(3), []];
    for (let round = 0; round < 2; round++) {
      peer.socket.pause();
      for (let extra = 20; extra > 0; extra -= ws.bufferedAmount > 0 ? 1 : 0) {
        const start = random.below(500_000);
        const data = LARGE.subarray(
          start,
          start + random.below(random.pick([200, 60_000, 200_000])),
        );
        ledger.send(data, { compress: data.length < 200 });
        expected.push(data);
        if (random.chance(30)) await new Promise(setImmediate);
      }
      peer.socket.resume();
      await until(() => peer.messages.length === expected.length);
    }
    t.true(peer.messages.every(({ data }, index) => data.equals(expected[index])));
    t.is(ws.bufferedAmount, 0);
    ws.terminate();
    await ledger.audit(t);
    t.false(ledger.calls.flat().some(Boolean));
  });

  onBothTransports(`a ${role} fails the sends that terminate() cuts off`, async (t) => {
    const ends = await open(t);
    const ledger = new Ledger(ends.ws);
    await STAGES['with the kernel buffers full'](ends, ledger);
    ends.ws.terminate();
    await ledger.audit(t);
    t.true(ledger.calls.flat().every((error) => typeof error?.code === 'string'));
  });
}

for (const [ending, end] of Object.entries(ENDINGS)) {
  onBothTransports(`a server meets a ${ending} at each stage of the handshake`, async (t) => {
    const request = upgradeRequest();
    for (const length of [0, 20, request.length]) {
      const ledgers = [];
      const wss = await serve(t, { maxConnections: 1 }, (ws) => ledgers.push(new Ledger(ws)));
      const { socket } = new RawPeer(t, connect(wss.port, HOST), true);
      const [[accepted]] = await Promise.all([
        once(wss._server, 'connection'),
        once(socket, 'connect'),
      ]);
      socket.write(request.slice(0, length));
      end(socket);
      await next(accepted, 'close');
      for (const ledger of ledgers) t.is(await ledger.audit(t), 1006);
      t.is((await rawRequest(t, wss.port)).status, 101);
    }
  });

  onBothTransports(`a server meets a ${ending} while it authorizes`, async (t) => {
    const waiting = [];
    const authorize = ({ socket }) => new Promise((allow) => waiting.push({ socket, allow }));
    const wss = await serve(t, { authorize }, () => t.fail('a connection opened'));
    const { socket } = new RawPeer(t, connect(wss.port, HOST), true);
    socket.write(upgradeRequest());
    const pending = await until(() => waiting[0]);
    end(socket);
    await next(pending.socket, 'close');
    pending.allow(true);
    await new Promise(setImmediate);
    t.is(wss.getStats().connections, 0);
  });

  onBothTransports(`a client meets a ${ending} before and inside the answer`, async (t) => {
    for (const start of ['', 'HTTP/1.1 101 Switching Protocols\r\nUpgr']) {
      const { peer, ws } = await rawServerPending(t);
      const ledger = new Ledger(ws);
      peer.socket.write(start);
      end(peer.socket);
      t.is(await ledger.audit(t), 1006);
      t.deepEqual(ledger.errors, ['ECONNRESET']);
    }
  });
}

/** Every way to make a socket write. */
function useInEveryWay(ws) {
  const [frame, ignore] = [{ fin: true, opcode: TEXT, mask: false, readOnly: false }, () => {}];
  for (const data of ['stale', LARGE]) {
    ws.send(data, ignore);
    ws._sender.sendFrame(Sender.frame(Buffer.from(data), frame), ignore);
  }
  ws.sendStream(['stale']).catch(ignore);
  ws.ping('stale');
  ws._socket.write('stale', ignore);
  ws.subscribe('stale');
  ws.pause();
  ws.resume();
  ws.close(4000);
}

onBothTransports('nothing reaches the connection that inherits a descriptor', async (t) => {
  const wss = await serve(t);
  const descriptors = [];
  const earlier = [];
  for (let round = 0; round < 10; round++) {
    const { peer, ws } = await rawClient(t, wss);
    descriptors.push(ws._socket._handle.fd);
    earlier.forEach(useInEveryWay);
    t.is(wss.publish('stale', 'stale'), 0);
    ws.on('message', (data) => ws.send(`${data}`));
    for (const count of [1, 2]) {
      peer.send(FIN | TEXT, 'own');
      await until(() => peer.frames.length >= count);
    }
    t.deepEqual(
      peer.frames.map(({ payload }) => `${payload.subarray(0, 9)}`),
      ['own', 'own'],
    );
    ws.terminate();
    useInEveryWay(ws);
    await Promise.all([next(ws, 'close'), until(() => peer.isClosed)]);
    earlier.push(ws);
  }
  t.true(new Set(descriptors).size < descriptors.length);
});

onBothTransports('a descriptor that is reused in the same tick gets no staged bytes', async (t) => {
  const wss = await serve(t);
  const { client, server } = await join(t, wss);
  await Promise.all([settle(client), settle(server)]);
  const sink = createServer();
  const port = await listen(t, sink);
  const { fd } = server._socket._handle;
  server.subscribe('topic');
  server._socket.destroy();
  // Node opens a socket for an address in the next tick, before the staged bytes are flushed.
  const heirs = Array.from({ length: 8 }, () => connect(port, HOST));
  server.send('staged');
  wss.publish('topic', 'published');
  const received = [];
  sink.on('connection', (socket) =>
    socket.toArray().then((chunks) => received.push(chunks.join())),
  );
  await Promise.all(heirs.map((heir) => once(heir, 'connect')));
  t.true(heirs.some((heir) => heir._handle.fd === fd));
  for (const heir of heirs) heir.end('own');
  await until(() => received.length === heirs.length);
  t.deepEqual(new Set(received), new Set(['own']));
});
