// A reconnecting client resumes a TLS session only where that skips no check.

import { createServer } from 'node:https';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { selfSigned } from '../support/certificate.mjs';
import { HOST, listen, serve } from '../support/harness.mjs';
import { feedOf } from '../support/reconnecting.mjs';

const pems = selfSigned();
const ca = pems.cert;

function greet(ws, { socket }) {
  ws.send(socket.isSessionReused() ? 'resumed' : 'full');
  ws.close();
}

async function onNodeTls(t, options = {}) {
  const server = createServer({ ...pems, ...options });
  new WebSocketServer({ server }).on('connection', greet);
  return `wss://${HOST}:${await listen(t, server)}`;
}

/** How the attempt at each target went. A function among them is called just before its attempt. */
function outcomesOf(t, targets, options) {
  const outcomes = [];
  return new Promise((resolve) => {
    const locate = () => {
      const target = targets[outcomes.length];
      if (target === undefined) return new Promise(() => resolve(outcomes));
      return typeof target === 'function' ? target() : target;
    };
    feedOf(t, locate, options)
      .on('message', (data) => outcomes.push(`${data}`))
      .on('error', (error) => outcomes.push(error.code));
  });
}

const SERVERS = {
  'TLS 1.3': (t) => onNodeTls(t),
  'TLS 1.2': (t) => onNodeTls(t, { maxVersion: 'TLSv1.2' }),
  "the addon's TLS": async (t) => (await serve(t, { tls: pems }, greet)).url,
};

for (const [title, start] of Object.entries(SERVERS)) {
  test(`it resumes again and again with ${title}`, async (t) => {
    const url = await start(t);
    const fresh = { url: `${url}/other`, headers: { Authorization: 'new' } };
    t.deepEqual(await outcomesOf(t, [url, url, fresh], { ca }), ['full', 'resumed', 'resumed']);
  });
}

test('other TLS options get a full handshake, with its checks', async (t) => {
  const url = await onNodeTls(t);
  const refuse = () => Object.assign(new Error(), { code: 'PINNED' });
  const changing = Buffer.from(ca);
  const cases = [
    [{ ca }, { ca: selfSigned('other').cert }, 'DEPTH_ZERO_SELF_SIGNED_CERT'],
    [{ rejectUnauthorized: false }, {}, 'DEPTH_ZERO_SELF_SIGNED_CERT'],
    [{ ca }, { ca, servername: 'other.example' }, 'ERR_TLS_CERT_ALTNAME_INVALID'],
    [{ ca }, { ca, checkServerIdentity: refuse }, 'PINNED'],
    [{ ca }, { ca, ...selfSigned('client') }, 'full'],
    [{ ca: [Buffer.from(ca)] }, { ca: [Buffer.from(ca)] }, 'resumed'],
  ];
  for (const [first, second, outcome] of cases) {
    const targets = [first, second].map((options) => ({ url, ...options }));
    t.deepEqual(await outcomesOf(t, targets), ['full', outcome]);
  }
  const afterChange = () => changing.fill(10) && url;
  t.deepEqual(await outcomesOf(t, [url, afterChange], { ca: changing }), [
    'full',
    'DEPTH_ZERO_SELF_SIGNED_CERT',
  ]);
});

test('a server that fails its checks leaves no session', async (t) => {
  const url = await onNodeTls(t, { maxVersion: 'TLSv1.2' });
  const outcomes = await outcomesOf(t, [url, url], { ca, servername: 'other.example' });
  t.deepEqual(outcomes, Array(2).fill('ERR_TLS_CERT_ALTNAME_INVALID'));
});

test('a session goes to no other host, even one that could resume it', async (t) => {
  const ticketKeys = Buffer.alloc(48, 1);
  const [url, mirror] = [await onNodeTls(t, { ticketKeys }), await onNodeTls(t, { ticketKeys })];
  const redirecting = createServer({ ...pems, ticketKeys }, (_, response) =>
    response.writeHead(302, { Location: mirror }).end(),
  );
  const moved = `wss://${HOST}:${await listen(t, redirecting)}`;
  const outcomes = await outcomesOf(t, [url, moved, url, moved], { ca, followRedirects: true });
  t.deepEqual(outcomes, ['full', 'full', 'resumed', 'resumed']);
});
