// A gateway of the order-book model, which asks its parent for snapshots. Its argument is the
// options of a Redis backplane. Without one it is a cluster's worker. It publishes the deltas that
// its parent sends, as if they came over a line from the exchange.

import { createServer } from 'node:http';
import { WebSocketServer } from 'millrace-ws';
import { clusterBackplane } from 'millrace-ws/cluster';
import { redisBackplane } from 'millrace-ws/redis';
import { serveBooks } from '../../feeds/support/book.mjs';
import { publisherOf } from '../../feeds/support/lines.mjs';

const [options] = process.argv.slice(2);
const backplane = options ? redisBackplane(JSON.parse(options)) : clusterBackplane();
const server = createServer().listen({ host: '127.0.0.1', port: 0, exclusive: true });
const reorderTimeout = Number(process.env.REORDER_TIMEOUT ?? 0);
const wss = new WebSocketServer({ server, backplane, reorderTimeout, history: { messages: 200 } });
const publish = publisherOf(wss);
const asking = [];
if (process.env.FOLLOW) wss.follow(process.env.FOLLOW);

serveBooks(wss, (topic) => {
  process.send({ topic });
  return new Promise((resolve) => asking.push(resolve));
});
process.on('message', ({ snapshot, delta }) => {
  if (snapshot) asking.shift()(snapshot);
  if (delta) publish(delta);
});
server.on('listening', () => process.send({ port: server.address().port }));
wss.on('backplane', (state) => process.send({ state }));
wss.on('gap', () => process.send({ gap: true }));
