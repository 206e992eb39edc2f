// Express, and Fastify with @fastify/websocket, on `createServer` of millrace-ws/tls.

import { once } from 'node:events';
import { Agent, request } from 'node:https';
import { connect as connectTcp } from 'node:net';
import { buffer, json, text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import test from 'ava';
import { connect } from 'millrace-ws';
import { selfSigned } from '../support/certificate.mjs';
import { frameworks } from './peers/tls-frameworks.mjs';
import { startNode } from './support/child.mjs';
import { HOST } from './support/network.mjs';
import { fingerprint, seeded } from './support/payloads.mjs';
import { until } from './support/wait.mjs';

const identity = selfSigned();
const large = seeded('frameworks').noise(24 << 20);
const BINARY = { 'content-type': 'application/octet-stream' };

function clientOf(t, port, agentOptions) {
  const target = { host: HOST, port, ca: identity.cert };
  const agent = new Agent(agentOptions);
  t.teardown(() => agent.destroy());
  const begin = (method, path) => request({ ...target, agent, method, path, headers: BINARY });
  return {
    target,
    begin,
    about: async () => json(await responseTo(begin('GET', '/about').end())),
    openEcho: () => connect(`wss://${HOST}:${port}/echo`, { ca: identity.cert }),
  };
}

const responseTo = async (sent) => (await once(sent, 'response'))[0];

async function startApp(t, name, options) {
  const app = await frameworks[name]({ ...identity, keepAliveTimeout: 60_000, ...options });
  t.teardown(() => app.server.close().closeAllConnections());
  return { ...app, ...clientOf(t, app.server.address().port, { keepAlive: true }) };
}

async function expectEcho(t, ws, data) {
  ws.send(data);
  t.is(fingerprint((await ws.receive()).data), fingerprint(data));
}

/** Writes `head`, and returns all that the server says before it closes. */
function stall({ target }, head) {
  const socket = connectTls(target);
  socket.write(head);
  return text(socket);
}

for (const name of Object.keys(frameworks)) {
  test.serial(`${name} sees HTTPS, and one socket carries large bodies both ways`, async (t) => {
    const { about, begin } = await startApp(t, name);
    const first = await about();
    t.like(first, { protocol: 'https', ip: HOST });
    for (const path of ['/whole', '/pieces']) {
      const response = await responseTo(begin('POST', path).end(large));
      t.is(fingerprint(await buffer(response)), fingerprint(large));
    }
    t.deepEqual(await about(), first);
  });

  test.serial(`${name} answers pipelined requests in order`, async (t) => {
    const words = Array.from({ length: 50 }, (_, index) => `<${index}>`.repeat(500));
    const posts = words.map(
      (body, index) =>
        `POST /whole HTTP/1.1\r\nHost: a\r\nContent-Type: application/octet-stream\r\nContent-Length: ${body.length}\r\nConnection: ${index < words.length - 1 ? 'keep-alive' : 'close'}\r\n\r\n${body}`,
    );
    const answers = await stall(await startApp(t, name), posts.join(''));
    t.deepEqual(answers.match(/(<\d+>)+/g), words);
  });

  test.serial(`${name} goes on after a client leaves in the middle of a body`, async (t) => {
    const { server, begin, about } = await startApp(t, name);
    const accepted = once(server, 'secureConnection');
    const response = await responseTo(begin('POST', '/pieces').end(large));
    response.destroy();
    const [socket] = await accepted;
    await until('the socket to close', () => socket.destroyed);
    t.like(await about(), { protocol: 'https' });
  });

  test.serial(`${name}: time limits end stalled requests, and spare a WebSocket`, async (t) => {
    const limits = { headersTimeout: 1500, requestTimeout: 1500, keepAliveTimeout: 100 };
    const app = await startApp(t, name, { ...limits, connectionsCheckingInterval: 50 });
    const ws = await app.openEcho();
    t.teardown(() => ws.terminate());
    const post = 'POST /whole HTTP/1.1\r\nHost: a\r\nContent-Type: application/octet-stream\r\n';
    const answers = await Promise.all([
      stall(app, post),
      stall(app, `${post}Content-Length: 10\r\n\r\nhalf`),
      stall(app, 'GET /about HTTP/1.1\r\nHost: a\r\n\r\n'),
    ]);
    t.deepEqual(
      answers.map((answer) => answer.split(' ')[1]),
      ['408', '408', '200'],
    );
    await expectEcho(t, ws, large);
  });

  test.serial(`${name}: setTimeout and handshakeTimeout end silent sockets`, async (t) => {
    const idle = await startApp(t, name);
    idle.server.setTimeout(100);
    t.is(await stall(idle, ''), '');

    const { server, target } = await startApp(t, name, { handshakeTimeout: 100 });
    const [[error], answer] = await Promise.all([
      once(server, 'tlsClientError'),
      text(connectTcp(target)),
    ]);
    t.deepEqual([error.code, answer], ['ERR_TLS_HANDSHAKE_TIMEOUT', '']);
  });

  test.serial(`${name}: closing ends idle sockets, and lets a request finish`, async (t) => {
    const { server, target, begin, close } = await startApp(t, name);
    const silent = text(connectTcp(target));
    await once(server, 'connection');
    const idle = connectTls(target).resume();
    idle.write('GET /about HTTP/1.1\r\nHost: a\r\n\r\n');
    await once(idle, 'data');
    const upload = begin('POST', '/whole').setHeader('connection', 'close');
    upload.write(large.subarray(0, 1000));
    await once(server, 'request');

    const closed = close();
    await Promise.all([silent, once(idle, 'close')]);
    const response = await responseTo(upload.end(large.subarray(1000)));
    t.is(fingerprint(await buffer(response)), fingerprint(large));
    await closed;
    t.false(server.listening);
  });

  test.serial(`${name}: workers of node:cluster resume each other's sessions`, async (t) => {
    const primary = startNode(t, ['peers/tls-frameworks.mjs', name, JSON.stringify(identity)]);
    const port = Number(await primary.printed(/\d+(?=\.)/));
    const { about, openEcho } = clientOf(t, port, { keepAlive: false });
    const first = await about();
    t.false(first.isResumed);
    const fromAnother = await until('the other worker to answer', async () => {
      const next = await about();
      return next.pid !== first.pid && next;
    });
    t.true(fromAnother.isResumed);

    for (const ws of await Promise.all([openEcho(), openEcho()])) {
      await expectEcho(t, ws, large.subarray(0, 100_000));
      ws.terminate();
    }
  });
}
