// One application, written for Express and for Fastify, on the TLS of the addon.
//
// Each function takes the options of `createServer`, listens, and returns the server and the
// framework's way to close it. Run as a program with a framework's name and those options as JSON,
// it serves from two workers of `node:cluster` and prints its port.

import cluster from 'node:cluster';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import fastifyWebsocket from '@fastify/websocket';
import express from 'express';
import fastify from 'fastify';
import { WebSocketServer } from 'millrace-ws';
import { createServer } from 'millrace-ws/tls';
import { echo, HOST } from '../support/network.mjs';

const BODY_LIMIT = 64 << 20;

function describe({ protocol, ip, socket }) {
  const { remotePort } = socket;
  return { protocol, ip, remotePort, isResumed: socket.isSessionReused(), pid: process.pid };
}

function* pieces(body) {
  for (let at = 0; at < body.length; at += 50_000) yield body.subarray(at, at + 50_000);
}

export const frameworks = {
  async Express(options) {
    const app = express().set('env', 'test');
    const raw = express.raw({ limit: BODY_LIMIT });
    app.get('/about', (request, response) => response.json(describe(request)));
    app.post('/whole', raw, ({ body }, response) => response.send(body));
    app.post('/pieces', raw, ({ body }, response) => Readable.from(pieces(body)).pipe(response));
    const server = createServer(options, app);
    new WebSocketServer({ server, path: '/echo' }).on('connection', echo);
    await once(server.listen(0, HOST), 'listening');
    return { server, close: () => once(server.close(), 'close') };
  },

  async Fastify(options) {
    const serverFactory = (handler) => createServer(options, handler);
    const app = fastify({ serverFactory, bodyLimit: BODY_LIMIT });
    await app.register(fastifyWebsocket);
    app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, (_, body, done) =>
      done(null, body),
    );
    app.get('/about', async (request) => describe(request));
    app.post('/whole', async ({ body }) => body);
    app.post('/pieces', async ({ body }) => Readable.from(pieces(body)));
    app.get('/echo', { websocket: true }, (ws) => void echo(ws));
    await app.listen({ host: HOST, port: 0 });
    return { server: app.server, close: () => app.close() };
  },
};

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [name, options] = process.argv.slice(2);
  if (cluster.isWorker) {
    await frameworks[name](JSON.parse(options));
  } else {
    const workers = [cluster.fork(), cluster.fork()];
    const [[{ port }]] = await Promise.all(workers.map((worker) => once(worker, 'listening')));
    console.log(`port ${port}.`);
  }
}
