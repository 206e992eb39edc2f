// The client through the usual proxy agents, each against a small proxy on loopback.

import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import test from 'ava';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { WebSocket } from 'millrace-ws';
import { SocksProxyAgent } from 'socks-proxy-agent';
import { HOST, listen, serve } from './support/network.mjs';
import { fingerprint, seeded } from './support/payloads.mjs';
import { until } from './support/wait.mjs';

const random = seeded('proxies');
const messages = ['hello', random.noise(1 << 20), random.text(1 << 20)];

async function httpProxy(t, tunnel) {
  const proxy = createHttpServer().on('connect', (request, socket) => {
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    tunnel(socket, Number(request.url.split(':')[1]));
  });
  return new HttpsProxyAgent(`http://${HOST}:${await listen(t, proxy)}`);
}

// RFC 1928, with no authentication. A request ends with the port.
async function socksProxy(t, tunnel) {
  const proxy = createServer(async (socket) => {
    await once(socket, 'data');
    socket.write(Buffer.from([5, 0]));
    const [request] = await once(socket, 'data');
    socket.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
    tunnel(socket, request.readUInt16BE(request.length - 2));
  });
  return new SocksProxyAgent(`socks5://${HOST}:${await listen(t, proxy)}`);
}

const proxies = { 'https-proxy-agent': httpProxy, 'socks-proxy-agent': socksProxy };

for (const [name, startProxy] of Object.entries(proxies)) {
  test(`the client connects through ${name}`, async (t) => {
    const { wss, url } = await serve(t, { perMessageDeflate: true });
    wss.on('connection', (peer) => {
      // The greeting travels right behind the handshake, where a tunnel is likeliest to lose it.
      peer.send('welcome');
      peer.on('message', (data, binary) => peer.send(data, { binary }));
    });
    const tunnelled = [];
    const agent = await startProxy(t, (socket, port) => {
      tunnelled.push(port);
      pipeline(socket, connect(port, HOST), socket, () => {});
    });

    const ws = new WebSocket(url, { agent });
    const received = [];
    ws.on('message', (data, isBinary) => received.push(fingerprint(data, isBinary)));
    await once(ws, 'open');
    for (const message of messages) ws.send(message);
    await until('the echoes', () => received.length > messages.length);
    ws.close(1000);

    t.is((await once(ws, 'close'))[0], 1000);
    t.deepEqual(tunnelled, [wss.address().port]);
    t.deepEqual(
      received,
      ['welcome', ...messages].map((message) => fingerprint(message)),
    );
  });
}
