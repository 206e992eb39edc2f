// Finds out what works on this machine by using it: a few connections on loopback, in this process.

import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { engine } from '../native/engine.js';
import { WebSocketServer } from '../server/server.js';
import { connectionOf, WebSocket } from '../websocket.js';

/** With this many clients, one publish has enough writes to use io_uring. */
const CLIENTS = 8;
const TIMEOUT = 10_000;
const MESSAGE = 'Grist to the mill';

export interface Findings {
  direct: string;
  ioUring: string;
  light: string;
}

export async function probe(): Promise<Findings> {
  const signal = AbortSignal.timeout(TIMEOUT);
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  const clients: WebSocket[] = [];
  try {
    await once(server, 'listening', { signal });
    server.on('connection', (socket) => socket.subscribe('doctor'));
    const url = `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
    // A client that is ended while it connects reports that as an error.
    while (clients.length < CLIENTS) clients.push(new WebSocket(url).on('error', () => {}));
    await Promise.all(clients.map((client) => once(client, 'open', { signal })));

    // The first round lets each socket settle after its handshake.
    await exchange(server, clients, signal);
    const [{ transport }] = [...server.clients].map(connectionOf);
    const before = transport.counters;
    await exchange(server, clients, signal);
    const after = transport.counters;
    const writes = after.directlyWritten > before.directlyWritten;
    return {
      direct: describeDirect(writes, after.directlyRead > before.directlyRead),
      ioUring: describeRing(writes),
      light: describeLight(transport.isBare, writes),
    };
  } finally {
    for (const socket of [...clients, ...server.clients]) socket.terminate();
    server.close();
  }
}

/** Publishes to all the clients, which send the message back. */
async function exchange(
  server: WebSocketServer,
  clients: WebSocket[],
  signal: AbortSignal,
): Promise<void> {
  for (const client of clients) client.once('message', (data) => client.send(data));
  const echoes = [...server.clients].map((socket) => once(socket, 'message', { signal }));
  server.publish('doctor', MESSAGE);
  for (const [data] of await Promise.all(echoes)) {
    if (String(data) !== MESSAGE) throw new Error('A message changed on its way');
  }
}

function describeDirect(writes: boolean, reads: boolean): string {
  if (writes) return reads ? 'works for reads and writes' : 'works for writes, and Node.js reads';
  const isForced = process.env.MILLRACE_TRANSPORT === 'stream';
  const reason = isForced ? 'MILLRACE_TRANSPORT is stream' : 'this system or runtime lacks it';
  return `not in use, because ${reason}. Connections use the slower Stream transport`;
}

function describeRing(isDirect: boolean): string {
  if (engine.census().usesIoUring) return 'works';
  if (!isDirect) return 'not in use, because it needs Direct';
  if (process.env.MILLRACE_IO_URING === 'off')
    return 'not in use, because MILLRACE_IO_URING is off';
  return 'not in use. It needs Linux 6.1 or later, and a seccomp profile and sysctl that allow it';
}

function describeLight(isBare: boolean, isDirect: boolean): string {
  if (isBare) return 'in use, on a server with its own port';
  const reason = isDirect ? 'they need Linux, and no tracer on sockets' : 'they need Direct';
  return `not in use, because ${reason}. Each connection has a net.Socket`;
}
