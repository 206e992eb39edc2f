// Chromium reaches real servers through the relay of the manual's recipe.
//
// Tools: chromium
// Transports: direct

import { createServer } from 'node:http';
import { join } from 'node:path';
import test from 'ava';
import { buildSchema } from 'graphql';
import { useServer } from 'graphql-ws/use/ws';
import { WebSocketServer } from 'npm-ws';
import { Server } from 'socket.io';
import { openPage } from './support/chromium.mjs';
import { HOST, listen, serve } from './support/network.mjs';
import { makeProject } from './support/project.mjs';
import { SECRET, tokenFor } from './support/tokens.mjs';
import { folder } from './support/tools.mjs';
import { until } from './support/wait.mjs';

/** Starts the relay, and opens an empty page with a client's script. */
async function browse(t, upstreamUrl, script) {
  const { node, host } = await makeProject(t, 'docs/recipes.md');
  await node(['relay.mjs'], { UPSTREAM_URL: upstreamUrl, SECRET }).printed(/Listening/);
  const port = await listen(
    t,
    createServer((_, response) => response.end()),
  );
  const { page, problems } = await openPage(t, `http://${HOST}:${port}`);
  await page.addScriptTag({ path: join(folder, 'node_modules', script) });
  return { page, problems, host, token: tokenFor('ada') };
}

test.serial('graphql-ws gets its subprotocol, its results and its close code', async (t) => {
  const { wss, url } = await serve(t, { perMessageDeflate: true }, WebSocketServer);
  async function* count() {
    for (let count = 0; count < 500; count++) yield { count };
  }
  const schema = buildSchema('type Query { name: String } type Subscription { count: Int }');
  const onConnect = ({ connectionParams }) => !connectionParams.isRefused;
  useServer({ schema, roots: { subscription: { count } }, onConnect }, wss);
  const { page, problems, host, token } = await browse(t, url, 'graphql-ws/umd/graphql-ws.js');

  const subscribe = async ([url, isRefused]) => {
    const seen = { counts: [] };
    const on = { opened: ({ protocol }) => Object.assign(seen, { protocol }) };
    const client = globalThis.graphqlWs.createClient({ url, on, connectionParams: { isRefused } });
    try {
      const query = 'subscription { count }';
      for await (const { data } of client.iterate({ query })) seen.counts.push(data.count);
    } catch ({ code, reason }) {
      seen.closed = [code, reason];
    }
    return seen;
  };
  const [protocol, through] = ['graphql-transport-ws', `ws://${host}/?token=${token}`];
  const counts = Array.from({ length: 500 }, (_, index) => index);
  t.deepEqual(await page.evaluate(subscribe, [through, false]), { protocol, counts });
  const refused = await page.evaluate(subscribe, [through, true]);
  t.deepEqual(refused, { protocol, counts: [], closed: [4403, 'Forbidden'] });
  await until('the upstreams to close', () => wss.clients.size === 0);
  t.deepEqual(problems, []);
});

test.serial('socket.io speaks first, takes text and bytes, and sees the page leave', async (t) => {
  const http = createServer();
  const io = new Server(http, { wsEngine: WebSocketServer });
  const url = `ws://${HOST}:${await listen(t, http)}/socket.io/?EIO=4&transport=websocket`;
  t.teardown(() => io.close());
  const left = [];
  io.on('connection', (socket) => {
    socket.on('echo', (text, bytes, answer) =>
      answer([socket.request.headers['x-user'], text, bytes]),
    );
    socket.on('disconnect', (reason) => left.push(reason));
  });
  const { page, host, token } = await browse(t, url, 'socket.io/client-dist/socket.io.js');

  const ask = async ([host, token]) => {
    const socket = globalThis.io(`http://${host}`, { transports: ['websocket'], query: { token } });
    const sent = Uint8Array.from({ length: 300_000 }, (_, index) => index % 251);
    const [user, text, bytes] = await socket.emitWithAck('echo', 'größe 📈', sent);
    return [user, text, `${new Uint8Array(bytes)}` === `${sent}`];
  };
  t.deepEqual(await page.evaluate(ask, [host, token]), ['ada', 'größe 📈', true]);
  await page.close();
  await until('the disconnect', () => left.length);
  t.deepEqual(left, ['transport close']);
});
