// Where `ws` calls a public method itself, one that a program has replaced is called.

import { AsyncLocalStorage } from 'node:async_hooks';
import * as millrace from 'millrace-ws';
import * as reference from 'ws';
import { HOST, next, onBothTransports, once, sleep, until } from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { CLOSE, closePayload, FIN, PING, PONG, TEXT } from '../support/wire.mjs';

/** Runs `program` on a server of each library, and expects the same result. */
function asInWs(title, program) {
  onBothTransports(title, async (t) => {
    const results = [];
    for (const { WebSocketServer } of [reference, millrace]) {
      const wss = new WebSocketServer({ host: HOST, port: 0, maxPendingAutoPongs: 2 });
      t.teardown(() => wss.close());
      await once(wss, 'listening');
      const { ws, peer } = await rawClient(t, Object.assign(wss, { port: wss.address().port }));
      ws.on('error', () => {});
      results.push(await program(ws, peer));
      ws.terminate();
    }
    t.true(results[0].length > 0);
    t.deepEqual(results[1], results[0]);
  });
}

function spy(ws, method) {
  const calls = [];
  const original = ws[method];
  ws[method] = function (...args) {
    const shown = args.map((it) =>
      /function|object/.test(typeof it) && !Buffer.isBuffer(it) ? typeof it : `${it}`,
    );
    calls.push([ws.readyState, ...shown]);
    return original.apply(this, args);
  };
  return calls;
}

asInWs('a replaced pong plays a dead peer', async (ws, peer) => {
  ws.pong = () => {};
  peer.send(FIN | PING, 'anyone?');
  await next(ws, 'ping');
  ws.send('after');
  await until(() => peer.frames.length > 0);
  return peer.frames.map(({ opcode }) => opcode);
});

asInWs('a ping is answered through pong', async (ws, peer) => {
  const calls = spy(ws, 'pong');
  peer.send(FIN | PING, 'anyone?');
  await until(() => peer.frames[0]?.opcode === PONG);
  return calls;
});

for (const [what, head, payload] of [
  ['a close frame', FIN | CLOSE, closePayload(4000, 'bye')],
  ['an empty close frame', FIN | CLOSE, ''],
  ['a violation', FIN | TEXT, Buffer.from([0xff])],
]) {
  asInWs(`${what} is answered through close`, async (ws, peer) => {
    const calls = spy(ws, 'close');
    peer.send(head, payload);
    return [await peer.closeCode(), ...calls];
  });
}

asInWs('a peer that pings and does not read is dropped through terminate', async (ws, peer) => {
  const calls = spy(ws, 'terminate');
  peer.socket.pause();
  ws.send(Buffer.alloc(32 * 1024 * 1024));
  peer.socket.write(Buffer.concat(Array(5).fill(peer.frame(FIN | PING))));
  await next(ws, 'close');
  return [calls.length];
});

asInWs('a handler attribute is set through addEventListener', async (ws) => {
  const calls = spy(ws, 'addEventListener');
  ws.onmessage = () => {};
  return calls;
});

asInWs(
  'what a listener enters in an AsyncLocalStorage lasts as long as in ws',
  async (ws, peer) => {
    const user = new AsyncLocalStorage();
    const found = [];
    ws.on('message', (name) => {
      found.push(user.getStore());
      user.enterWith(`${name}`);
    });
    for (const name of ['a', 'b', 'c', 'd', 'e', 'f']) {
      peer.send(FIN | TEXT, name);
      await next(ws, 'message');
      await sleep(1);
      // A pause gives reading back to Node for a while.
      if (name !== 'c') continue;
      ws.pause();
      ws.resume();
    }
    user.disable();
    return found;
  },
);
