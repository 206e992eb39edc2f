// Echoes, and publishes to topics if the library has them.

import { once } from 'node:events';
import { selfSigned } from '../support/certificate.mjs';
import { message, payloadOf } from './messages.mjs';
import {
  beginSampling,
  endSampling,
  fault,
  isMillrace,
  library,
  plan,
  repeat,
  report,
} from './process.mjs';

/** The number of each topic's next message. */
const published = Array(plan.topics).fill(0);
const counts = { connections: 0, encrypted: 0 };

const wss = new library.WebSocketServer({
  host: '127.0.0.1',
  port: 0,
  perMessageDeflate: true,
  heartbeat: { interval: 8000, timeout: 120_000 },
});

await once(wss, 'listening');

wss.on('connection', (ws, request) => {
  const topic = request.url.slice(1);
  if (++counts.connections === plan.connections) beginSampling();
  if (request.socket.encrypted) counts.encrypted++;
  ws.on('error', (error) => fault(`${error}`));
  if (isMillrace) ws.subscribe(topic);
  // With `until`, this tells the client exactly which publishes it is owed.
  ws.send(`from ${published[topic]}`);
  ws.on('message', (data, binary) => {
    if (data.toString('latin1', 0, 5) !== 'leave') return ws.send(data, { binary });
    if (isMillrace) ws.unsubscribe(topic);
    ws.send(`until ${published[topic]}`);
  });
});

function publish(turn) {
  const topic = turn % plan.topics;
  for (let burst = 0; burst <= turn % 3; burst++) {
    wss.publish(`${topic}`, payloadOf(message('topic', topic, published[topic]++)));
  }
}

/** It feeds the same `WebSocketServer`, so each topic has light subscribers and some with TLS. */
async function listen(server) {
  server.on('tlsClientError', (error) => fault(`${error}`));
  server.on('upgrade', (request, socket, head) => {
    wss.handleUpgrade(request, socket, head, (ws) => wss.emit('connection', ws, request));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

const tls = await import(isMillrace ? 'millrace-ws/tls' : 'node:https');
const credentials = selfSigned();
const servers = [wss, await listen(tls.createServer(credentials))];
const [port, securePort] = servers.map((server) => server.address().port);
const stopPublishing = isMillrace ? repeat(plan.publishesPerSecond, publish) : undefined;
process.send({ port, securePort, ca: credentials.cert });

await once(process, 'message');
endSampling();
stopPublishing?.();
for (const server of servers) await new Promise((resolve) => server.close(resolve));
await report(counts);
