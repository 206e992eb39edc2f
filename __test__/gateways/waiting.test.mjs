// Nothing is lost while a gateway awaits a socket, pauses it, or waits for its end.

import { createServer } from 'node:http';
import test from 'ava';
import { connect, WebSocket, WebSocketServer } from 'millrace-ws';
import {
  HOST,
  listen,
  next,
  onBothTransports,
  pair,
  serve,
  sleep,
  until,
} from '../support/harness.mjs';

/** An upstream whose 101, messages and close frame come in one write. */
async function hastyUpstream(t, texts) {
  const wss = new WebSocketServer({ noServer: true });
  const server = createServer().on('upgrade', (request, socket, head) => {
    socket.cork();
    wss.handleUpgrade(request, socket, head, (ws) => {
      for (const text of texts) ws.send(text);
      ws.close(4000, 'bye');
      socket.end();
    });
  });
  return `ws://${HOST}:${await listen(t, server)}`;
}

function listenTo(ws, events = []) {
  ws.on('message', (data) => events.push(`${data}`));
  ws.on('close', (code, reason) => events.push(`${code} ${reason}`));
  return events;
}

for (const texts of [['only'], []]) {
  onBothTransports(
    `a pause after connect holds ${texts.length} messages and the close`,
    async (t) => {
      const ws = await connect(await hastyUpstream(t, texts));
      ws.pause();
      await sleep(50);
      t.is(ws.readyState, ws.OPEN);
      const events = listenTo(ws);
      ws.resume();
      await ws.whenClosed();
      t.deepEqual(events, [...texts, '4000 bye']);
    },
  );
}

onBothTransports('listeners that come after the end get what waited, and one close', async (t) => {
  const ws = await connect(await hastyUpstream(t, ['a', 'b']));
  await ws.whenClosed();
  const events = listenTo(ws);
  await until(() => events.length === 3);
  ws.on('message', t.fail);
  await sleep(10);
  t.deepEqual(events, ['a', 'b', '4000 bye']);
});

test('a close that was heard is not emitted again', async (t) => {
  const ws = await connect(await hastyUpstream(t, ['a']));
  await next(ws, 'close');
  const events = listenTo(ws);
  await until(() => events.length);
  await sleep(10);
  t.deepEqual(events, ['a']);
});

onBothTransports('whenClosed after a slow loop comes after every message', async (t) => {
  const texts = Array.from({ length: 20 }, (_, index) => `${index}`);
  const ws = await connect(await hastyUpstream(t, texts));
  const seen = [];
  for await (const { data } of ws) seen.push(await sleep(2, `${data}`));
  t.deepEqual(
    [seen, await ws.whenClosed()],
    [texts, { code: 4000, reason: 'bye', error: undefined }],
  );
});

test('whenClosed gives a failure, needs no error listener, and takes no message', async (t) => {
  const { client, server } = await pair(t, {}, { maxPayload: 5 });
  const closed = client.whenClosed();
  client.closed = 'a property of the application';
  server.send('short');
  t.is(`${(await next(client, 'message'))[0]}`, 'short');
  server.send('too long');
  t.like(await closed, { code: 1006, error: { code: 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH' } });
  t.like(await server.whenClosed(), { code: 1009, reason: '', error: undefined });

  const { url } = await serve(t, { authorize: () => false });
  t.like(await new WebSocket(url).whenClosed(), { code: 1006, error: { status: 401 } });
});
