// Packages written for `ws`, which package.json resolves to Millrace.

import { on, once } from 'node:events';
import { createServer } from 'node:http';
import fastifyWebsocket from '@fastify/websocket';
import test from 'ava';
import fastify from 'fastify';
import { buildSchema } from 'graphql';
import { createClient } from 'graphql-ws';
import { useServer } from 'graphql-ws/use/ws';
import * as millrace from 'millrace-ws';
import { Server } from 'socket.io';
import { io } from 'socket.io-client';
import { WebSocket, WebSocketServer } from 'ws';
import { echo, HOST, listen, serve } from './support/network.mjs';
import { seeded } from './support/payloads.mjs';
import { until } from './support/wait.mjs';

const bytes = seeded('dependants').noise(200_000);

async function startSocketIo(t, options) {
  const http = createServer();
  const server = new Server(http, options);
  const port = await listen(t, http);
  t.teardown(() => server.close());

  async function join(transports = ['websocket']) {
    const client = io(`http://${HOST}:${port}`, { transports, forceNew: true });
    t.teardown(() => client.close());
    const events = [];
    client.onAny((...event) => events.push(event));
    const [socket] = await once(server, 'connection');
    await until('the upgrade', () => socket.conn.transport.name === 'websocket');

    const { socket: ws } = socket.conn.transport;
    t.true(ws instanceof millrace.WebSocket);
    t.true(client.io.engine.transport.ws instanceof millrace.WebSocket);
    return { client, socket, ws, events };
  }

  return { server, join };
}

for (const perMessageDeflate of [false, { threshold: 0 }]) {
  const mode = perMessageDeflate ? 'compressed' : 'plain';

  test(`socket.io delivers text and binary by room, ${mode}`, async (t) => {
    const { server, join } = await startSocketIo(t, { perMessageDeflate });
    const member = await join();
    const outsider = await join(['polling', 'websocket']);
    t.is(member.ws.extensions, perMessageDeflate ? 'permessage-deflate' : '');

    member.socket.join('room');
    server.to('room').emit('text', 'größe 📈');
    server.to('room').emit('file', { bytes });
    server.emit('end');
    await until('the end', () => [member, outsider].every((p) => p.events.at(-1)?.[0] === 'end'));
    t.deepEqual(member.events, [['text', 'größe 📈'], ['file', { bytes }], ['end']]);
    t.deepEqual(outsider.events, [['end']]);

    outsider.socket.on('upload', (data, acknowledge) => acknowledge(data));
    t.deepEqual(await outsider.client.emitWithAck('upload', bytes), bytes);
  });
}

test("socket.io's pre-encoded broadcasts keep their order among sends", async (t) => {
  const { server, join } = await startSocketIo(t);
  const peers = [await join(), await join()];
  const expected = Array.from({ length: 200 }, (_, index) => ['count', index]);

  // socket.io falls back to `send` in silence, so only this count shows that it took its fast path.
  let preEncoded = 0;
  for (const { ws } of peers) {
    const sender = ws._sender;
    const sendFrame = sender.sendFrame.bind(sender);
    sender.sendFrame = (buffers, callback) => {
      if (buffers.join('').includes('shared')) preEncoded++;
      sendFrame(buffers, callback);
    };
  }

  for (const [name, index] of expected) {
    if (index % 2) server.emit(name, index, 'shared');
    else for (const { socket } of peers) socket.emit(name, index, 'own');
  }
  for (const { events } of peers) {
    await until('every event', () => events.length === expected.length);
    t.deepEqual(
      events.map((event) => event.slice(0, 2)),
      expected,
    );
  }
  t.is(preEncoded, expected.length);
});

async function startFastify(t) {
  const app = fastify();
  t.teardown(() => app.close());
  await app.register(fastifyWebsocket);
  app.get('/echo', { websocket: true }, (ws) => void echo(ws));
  const preValidation = (_request, reply) => reply.code(401).send();
  app.get('/private', { websocket: true, preValidation }, () => t.fail('The hook was skipped'));
  await app.ready();
  t.true(app.websocketServer instanceof millrace.WebSocketServer);
  return app;
}

async function expectEchoes(t, ws) {
  t.true(ws instanceof millrace.WebSocket);
  const replies = on(ws, 'message');
  ws.send('hello');
  ws.send(bytes);
  t.deepEqual((await replies.next()).value, [Buffer.from('hello'), false]);
  t.deepEqual((await replies.next()).value, [bytes, true]);
}

test('@fastify/websocket routes, refuses and closes connections', async (t) => {
  const app = await startFastify(t);
  const url = await app.listen({ host: HOST, port: 0 });
  const ws = new WebSocket(`${url}/echo`);
  await once(ws, 'open');
  await expectEchoes(t, ws);
  await t.throwsAsync(once(new WebSocket(`${url}/private`), 'open'), { message: /401/ });

  const [[code]] = await Promise.all([once(ws, 'close'), app.close()]);
  t.is(code, 1005);
});

test('@fastify/websocket injects a connection with no socket under it', async (t) => {
  const app = await startFastify(t);
  const ws = await app.injectWS('/echo');
  await expectEchoes(t, ws);
  ws.terminate();
  await t.throwsAsync(app.injectWS('/private'), { message: /401/ });
});

test('graphql-ws runs queries and subscriptions', async (t) => {
  const { wss, url } = await serve(t, {}, WebSocketServer);
  t.true(wss instanceof millrace.WebSocketServer);
  t.is(WebSocket, millrace.WebSocket);

  const schema = buildSchema('type Query { name: String } type Subscription { count: Int }');
  async function* count() {
    yield* [{ count: 1 }, { count: 2 }, { count: 3 }];
  }
  useServer({ schema, roots: { query: { name: 'Millrace' }, subscription: { count } } }, wss);
  const client = createClient({ url, webSocketImpl: WebSocket, retryAttempts: 0 });
  t.teardown(() => client.dispose());

  async function ask(query) {
    const results = [];
    for await (const { data } of client.iterate({ query })) results.push(data);
    return results;
  }
  t.deepEqual(await ask('{ name }'), [{ name: 'Millrace' }]);
  t.deepEqual(await ask('subscription { count }'), [{ count: 1 }, { count: 2 }, { count: 3 }]);
});
