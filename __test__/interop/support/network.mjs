import { once } from 'node:events';
import { createServer } from 'node:net';
import { WebSocketServer } from 'millrace-ws';

export const HOST = '127.0.0.1';
export const WS_ADDRESS = /wss?:\/\/[\w.]+:\d+/;

/** Makes a TCP or HTTP server listen for the length of the test, and returns its port. */
export async function listen(t, server) {
  // A peer that dials again may arrive while the test is being torn down.
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  t.teardown(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(0, HOST), 'listening');
  return server.address().port;
}

/** A WebSocket server, Millrace's unless told otherwise, for the length of the test. */
export async function serve(t, options, Server = WebSocketServer) {
  const wss = new Server({ host: HOST, port: 0, ...options });
  t.teardown(() => {
    for (const ws of wss.clients) ws.terminate();
    wss.close();
  });
  await once(wss, 'listening');
  return { wss, url: `${options?.tls ? 'wss' : 'ws'}://${HOST}:${wss.address().port}` };
}

/** For a program that cannot choose a port itself, or must come back on the same one. */
export async function freePort() {
  const server = createServer();
  await once(server.listen(0, HOST), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export function echo(ws) {
  return ws.on('message', (data, binary) => ws.send(data, { binary }));
}
