// Timeouts follow the timers that a test has faked.

import { mock } from 'node:test';
import test from 'ava';
import { WebSocket } from 'millrace-ws';
import { engine } from '../../dist/native/engine.js';
import { join, next, once, serve, settle } from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';

const HEARTBEAT = { heartbeat: { interval: 30_000 } };

async function serveInFakeTime(t, options) {
  const wss = await serve(t, options);
  const { sessions } = engine.census();
  mock.timers.enable({ apis: ['setTimeout', 'setInterval'] });
  t.teardown(async () => {
    // Node's mock loses its next timer if an old one is cleared after the reset.
    while (engine.census().sessions > sessions) await new Promise(setImmediate);
    await new Promise(setImmediate);
    mock.timers.reset();
  });
  return wss;
}

/** Moves in steps, because Node's mock does not fire a timer that was set within the same step. */
function advance(time) {
  for (let left = time; left > 0; left -= 100) mock.timers.tick(100);
}

test.serial('moving the time on sends a heartbeat, and then ends a silent peer', async (t) => {
  const wss = await serveInFakeTime(t, HEARTBEAT);
  const { server } = await join(t, wss);
  const { ws } = await rawClient(t, wss);
  const answered = once(server, 'pong');
  advance(32_000);
  await answered;
  t.is(ws.readyState, WebSocket.OPEN);
  const failed = next(ws, 'error');
  advance(30_000);
  t.is((await failed)[0].code, 'WS_ERR_HEARTBEAT_TIMEOUT');
  t.is(server.readyState, WebSocket.OPEN);
});

test.serial('a leap in time does not drop a peer that had no chance to answer', async (t) => {
  const options = { ...HEARTBEAT, idleTimeout: 90_000, writeTimeout: 10_000 };
  const wss = await serveInFakeTime(t, options);
  const { client, server } = await join(t, wss, options);
  const { ws } = await rawClient(t, wss);
  advance(300_000);
  await next(ws, 'close');
  await settle(client);
  t.deepEqual([client.readyState, server.readyState], [WebSocket.OPEN, WebSocket.OPEN]);
});

test.serial('moving the time on by closeTimeout ends a close that gets no answer', async (t) => {
  const { ws } = await rawClient(t, await serveInFakeTime(t));
  ws.close();
  advance(29_900);
  t.false(ws._socket.destroyed);
  advance(100);
  t.is((await next(ws, 'close'))[0], 1006);
});

test.serial('a connection left over from fake timers does not stop later timeouts', async (t) => {
  const wss = await serveInFakeTime(t, { idleTimeout: 50 });
  await rawClient(t, wss);
  mock.timers.reset();
  const { ws } = await rawClient(t, wss);
  t.is((await next(ws, 'error'))[0].code, 'WS_ERR_IDLE_TIMEOUT');
});
