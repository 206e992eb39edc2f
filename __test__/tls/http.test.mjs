// Ordinary HTTP on `createServer`.

import { Server } from 'node:http';
import { Agent, request } from 'node:https';
import { connect, createServer } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { duplexPair } from '../support/duplex-pair.mjs';
import { dial, echo, HOST, listen, next, once, until } from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { ROOT, secureClient, secureServer, VERSIONS, visit } from './support/peers.mjs';

const BLOCK = seeded(1).bytes(100_003);
const get = (path, more = '') => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n${more}\r\n`;
const ask = ({ port }, options) => request({ host: HOST, port, ca: ROOT.cert, ...options });
const tellPath = ({ url }, response) => response.end(`<${url}>`);

test('one connection carries requests one after another, and then a WebSocket', async (t) => {
  const server = await secureServer(t, {}, tellPath);
  t.true(server instanceof Server);
  new WebSocketServer({ server }).on('connection', echo);
  const agent = new Agent({ keepAlive: true, maxSockets: 1, ca: ROOT.cert });
  for (const path of ['/a', '/b']) {
    const [response] = await once(ask(server, { agent, path }).end(), 'response');
    t.is(await text(response), `<${path}>`);
  }
  const ws = dial(t, `wss://${HOST}:${server.port}`, { agent, ca: ROOT.cert });
  await once(ws, 'open');
  ws.send('echo');
  t.is(`${(await once(ws, 'message'))[0]}`, 'echo');
  t.is(server.sockets.length, 1);
});

test('the options of HTTP are passed on, also those of a newer Node', async (t) => {
  const options = { httpValidation: 'relaxed', keepAliveTimeout: 1234 };
  const [own, plain] = [await secureServer(t, options), new Server(options)];
  t.deepEqual([own.keepAliveTimeout, own.httpValidation], [1234, plain.httpValidation]);
});

for (const maxVersion of VERSIONS) {
  test(`pipelined requests are answered in order before the end (${maxVersion})`, async (t) => {
    const client = secureClient(t, await secureServer(t, { maxVersion }, tellPath));
    const paths = Array.from({ length: 500 }, (_, at) => `/${at}`);
    client.write(paths.map((path) => get(path)).join('') + get('/last', 'Connection: close\r\n'));
    t.deepEqual((await text(client)).match(/(?<=<)[^>]+/g), [...paths, '/last']);
  });
}

test('a body that the application does not read stops the client, and then arrives whole', async (t) => {
  const server = await secureServer(t, {}, () => {});
  const upload = ask(server, { method: 'POST', agent: false });
  const body = Buffer.alloc(24e6, BLOCK);
  upload.end(body);
  const [incoming, response] = await once(server, 'request');
  await until(() => incoming.socket.isPaused() && !incoming.socket._handle.reading);
  t.true(incoming.socket.bytesRead < 1e6);
  t.true((await buffer(incoming)).equals(body));
  response.end();
  await once(upload, 'response');
});

test('a long response waits for a slow client, and arrives whole', async (t) => {
  const server = await secureServer(t, {}, () => {});
  const download = ask(server, { agent: false }).end();
  const [, response] = await once(server, 'request');
  const body = Buffer.alloc(24e6, BLOCK);
  response.write('é', 'latin1');
  t.false(response.write(body));
  const drained = once(response, 'drain').then(() => response.end('€'));
  const [incoming] = await once(download, 'response');
  t.true(response.socket.writableLength > 0);
  const expected = Buffer.concat([Buffer.from([0xe9]), body, Buffer.from('€')]);
  t.true((await buffer(incoming)).equals(expected));
  await drained;
});

test('the timeouts of HTTP apply', async (t) => {
  const limits = { headersTimeout: 50, requestTimeout: 50, connectionsCheckingInterval: 10 };
  const late = secureClient(t, await secureServer(t, limits));
  late.write('GET / HT');
  t.regex(await text(late), /^HTTP\/1.1 408/);

  const silent = await secureServer(t, {}, () => {});
  silent.setTimeout(50);
  const client = secureClient(t, silent);
  client.write(get('/'));
  t.is(await text(client), '');

  const { client: idle } = await visit(t, await secureServer(t, { keepAliveTimeout: 10 }));
  await once(idle, 'end');
});

test('close() ends idle and handshaking sockets, and waits for a response', async (t) => {
  const waiting = [];
  const server = await secureServer(t, {}, ({ url }, response) =>
    url === '/slow' ? waiting.push(response) : response.end(),
  );
  const { client: idle } = await visit(t, server);
  const stalled = connect(server.port, HOST);
  await once(server, 'connection');
  const busy = secureClient(t, server);
  busy.write(get('/slow', 'Connection: close\r\n'));
  await until(() => waiting.length);
  const closed = once(server.close(), 'close');
  await Promise.all([next(idle, 'close'), next(stalled, 'close')]);
  waiting[0].end('late');
  t.regex(await text(busy), /late$/);
  await closed;
});

test('a socket that is passed in is served, even if it is paused or has been read', async (t) => {
  const server = await secureServer(t);
  const pass = (socket) => server.emit('connection', socket);
  const peek = (socket) =>
    socket.once('data', (start) => {
      socket.pause().unshift(start);
      pass(socket);
    });
  for (const front of [createServer({ pauseOnConnect: true }, pass), createServer(peek)]) {
    t.regex((await visit(t, { port: await listen(t, front) })).response, /answer$/);
  }
  const [near, far] = duplexPair();
  pass(far);
  const client = connectTls({ socket: near, host: HOST, ca: ROOT.cert });
  client.write(get('/', 'Connection: close\r\n'));
  t.regex(await text(client), /answer$/);
});
