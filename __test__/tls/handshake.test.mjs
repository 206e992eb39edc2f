// What a handshake agrees on: versions, names, clients' certificates and resumption.

import { randomBytes } from 'node:crypto';
import test from 'ava';
import { certificate } from '../support/certificate.mjs';
import { startNode } from '../support/child.mjs';
import { collect, dial, once, serve, until } from '../support/harness.mjs';
import { issue, OWN, ROOT, secureServer, servedName, VERSIONS, visit } from './support/peers.mjs';

const CLIENT = issue('client');
const ANY_NAME = { checkServerIdentity: () => undefined };

test('a socket describes its TLS as the client sees it', async (t) => {
  const server = await secureServer(t);
  const ciphers = `TLS_AES_128_GCM_SHA256 TLS_AES_256_GCM_SHA384 TLS_CHACHA20_POLY1305_SHA256
    ECDHE-ECDSA-AES128-GCM-SHA256 ECDHE-ECDSA-AES256-GCM-SHA384 ECDHE-ECDSA-CHACHA20-POLY1305`;
  for (const name of ciphers.split(/\s+/)) {
    const maxVersion = name.startsWith('TLS') ? 'TLSv1.3' : 'TLSv1.2';
    const { client, own } = await visit(t, server, { ciphers: name, maxVersion });
    t.deepEqual([own.getProtocol(), own.getCipher()], [maxVersion, client.getCipher()]);
    t.like(own, { encrypted: true, authorized: false, authorizationError: null });
    t.like(own, { servername: false, alpnProtocol: false, remotePort: client.localPort });
    t.deepEqual([own.bytesRead, own.bytesWritten], [client.bytesWritten, client.bytesRead]);
    t.deepEqual([own.getPeerCertificate(), own.getPeerX509Certificate()], [{}, undefined]);
    own.destroy();
    t.deepEqual([own.getProtocol(), own.getCipher(), own.getPeerCertificate()], [null, null, null]);
  }
});

test('the options for versions, protocols, ciphers and curves take effect', async (t) => {
  const agree = async (own, other) => visit(t, await secureServer(t, own), other);
  t.is((await agree({ maxVersion: 'TLSv1.2' })).client.getProtocol(), 'TLSv1.2');
  await t.throwsAsync(agree({ minVersion: 'TLSv1.3' }, { maxVersion: 'TLSv1.2' }), {
    message: /protocol version/,
  });
  t.is((await agree({}, { ALPNProtocols: ['h2', 'http/1.1'] })).own.alpnProtocol, 'http/1.1');
  for (const ALPNProtocols of [['b', Buffer.from('a')], Buffer.from('\x01b\x01a')]) {
    t.is((await agree({ ALPNProtocols }, { ALPNProtocols: ['a', 'b'] })).client.alpnProtocol, 'b');
  }
  const ciphers = 'TLS_CHACHA20_POLY1305_SHA256:TLS_AES_256_GCM_SHA384';
  t.regex((await agree({}, { ciphers })).client.getCipher().name, /CHACHA/);
  t.regex((await agree({ honorCipherOrder: true }, { ciphers })).client.getCipher().name, /AES/);
  const { client } = await agree({ ecdhCurve: 'prime256v1' }, { maxVersion: 'TLSv1.2' });
  t.is(client.getEphemeralKeyInfo().name, 'prime256v1');
});

test('a host name gets its exact context, then a wildcard, then the default', async (t) => {
  const server = await secureServer(t);
  server.addContext('*.example.test', issue('wildcard'));
  server.addContext('API.example.test', issue('replaced'));
  server.addContext('api.example.test', issue('exact'));
  const expected = {
    'api.example.test': 'exact',
    'Api.Example.Test': 'exact',
    'www.example.test': 'wildcard',
    'a.b.example.test': 'server',
    'example.test': 'server',
  };
  for (const [servername, name] of Object.entries(expected)) {
    t.is(await servedName(t, server, { servername, ...ANY_NAME }), name);
    t.is(server.sockets.at(-1).servername, servername.toLowerCase());
  }
  t.throws(() => server.addContext('a*.test', OWN), { code: 'WS_ERR_INVALID_ARGUMENT' });
  t.throws(() => server.addContext('a.test', { ...OWN, requestCert: true }), {
    code: 'WS_ERR_INVALID_OPTION',
  });
});

test('a new certificate drops nobody and keeps the rules, and a bad one changes nothing', async (t) => {
  const server = await secureServer(t, { requestCert: true, ca: ROOT.cert, keepAliveTimeout: 0 });
  server.addContext('localhost', issue('named'));
  const { client } = await visit(t, server, CLIENT);
  t.throws(() => server.setSecureContext({ ...issue('bad'), key: OWN.key }));
  t.is(await servedName(t, server, CLIENT), 'server');
  server.setSecureContext(issue('renewed'));
  t.is(await servedName(t, server, CLIENT), 'renewed');
  t.is(await servedName(t, server, { ...CLIENT, servername: 'localhost' }), 'named');
  await t.throwsAsync(visit(t, server));
  client.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n');
  t.regex(`${await once(client, 'data')}`, /answer$/);
});

for (const maxVersion of VERSIONS) {
  const middle = issue('middle', { isAuthority: true });
  const leaf = certificate('leaf', { issuer: middle });
  const chained = { key: leaf.key, cert: leaf.cert + middle.cert };
  const refused = [
    [{}, 'UNABLE_TO_GET_ISSUER_CERT'],
    [certificate('stranger'), 'DEPTH_ZERO_SELF_SIGNED_CERT'],
    [certificate('forged', { issuer: certificate('root') }), 'CERT_SIGNATURE_FAILURE'],
    [issue('old', { expires: '20010101000000Z' }), 'CERT_HAS_EXPIRED'],
  ];
  const asking = { requestCert: true, ca: ROOT.cert, maxVersion };

  test(`only a trusted client passes requestCert (${maxVersion})`, async (t) => {
    const server = await secureServer(t, asking);
    for (const [identity] of refused) await t.throwsAsync(visit(t, server, identity));
    await until(() => server.failures.length === refused.length);
    t.is(server.sockets.length, 0);
    const { own } = await visit(t, server, chained);
    t.like(own, { authorized: true, authorizationError: null });
    t.is(own.getPeerCertificate().subject.CN, 'leaf');
    t.is(own.getPeerCertificate(true).issuerCertificate.subject.CN, 'middle');
    t.is(own.getPeerX509Certificate().subject, 'CN=leaf');
  });

  test(`without rejectUnauthorized the verdict is told, also on resuming (${maxVersion})`, async (t) => {
    const server = await secureServer(t, { ...asking, rejectUnauthorized: false });
    for (const [identity, authorizationError] of [...refused, [chained, null]]) {
      const first = await visit(t, server, identity);
      const second = await visit(t, server, { session: first.session });
      t.true(second.own.isSessionReused());
      for (const { own } of [first, second]) {
        t.like(own, { authorized: authorizationError === null, authorizationError });
      }
    }
  });

  test(`a session resumes only where its ticket keys are (${maxVersion})`, async (t) => {
    const ticketKeys = randomBytes(48);
    const [issuer, sibling, stranger] = await Promise.all(
      [{ ticketKeys }, { ticketKeys }, {}].map((it) => secureServer(t, { maxVersion, ...it })),
    );
    const { session, own } = await visit(t, issuer);
    const resumes = async (server) => (await visit(t, server, { session })).own.isSessionReused();
    t.deepEqual([own.isSessionReused(), await resumes(sibling)], [false, true]);
    t.false(await resumes(stranger));
    stranger.setTicketKeys(issuer.getTicketKeys());
    t.true(await resumes(stranger));
  });

  test(`a shared ticket lets no client past another server's authorities (${maxVersion})`, async (t) => {
    const ticketKeys = randomBytes(48);
    const ca = certificate('other', { isAuthority: true }).cert;
    const strict = await secureServer(t, { ...asking, ticketKeys, ca });
    for (const options of [asking, { maxVersion }]) {
      const { session } = await visit(t, await secureServer(t, { ...options, ticketKeys }), CLIENT);
      await t.throwsAsync(visit(t, strict, { session }));
    }
    t.is(strict.sockets.length, 0);
  });
}

test('the workers of a cluster share a port, and resume the sessions of one another', async (t) => {
  const run = startNode(t, ['__test__/tls/support/cluster.mjs'], { PEM: OWN.key + OWN.cert });
  const port = Number(await until(() => run.stdout));
  const first = await visit(t, { port });
  const other = await until(async () => {
    const next = await visit(t, { port }, { session: first.session });
    return next.response.at(-1) !== first.response.at(-1) && next;
  });
  t.true(other.client.isSessionReused());
});

test('a WebSocket server knows that a client is secure, and logs its TLS', async (t) => {
  const [lines, seen] = [[], []];
  const write = (line) => lines.push(line);
  const wss = await serve(t, {
    tls: { ...OWN, requestCert: true, ca: ROOT.cert },
    verifyClient: ({ secure, req }) => seen.push(secure, req.socket.authorized),
    logger: { debug: write, info: write, warn: write, error: write },
    logLevel: { default: 'off', tls: 'info' },
  });
  const names = collect(wss, 'connection', (ws) => ws._socket.getPeerCertificate().subject.CN);
  await once(dial(t, wss.url, { ca: ROOT.cert, ...CLIENT }), 'open');
  await once(dial(t, wss.url, { ca: ROOT.cert }), 'error');
  await until(() => lines.length === 2);
  t.deepEqual([seen, names], [[true, true], ['client']]);
  t.regex(lines[0], /TLSv1.3, TLS_\w+, peer verified$/);
  t.regex(lines[1], /TLS failed: peer sent no certificates$/);
});

test('a client that Node may serve is refused with its cause', async (t) => {
  const server = await secureServer(t, { ecdhCurve: 'X25519MLKEM768:X25519:P-256' });
  const cases = [
    [/server name \(SNI\) is not a host name/, { servername: 'localhost:8443' }],
    [/none of the key exchanges/, { ecdhCurve: 'P-384' }],
    [/no cipher/, { maxVersion: 'TLSv1.2', ciphers: 'ECDHE-ECDSA-AES128-SHA256' }],
    [/TLS 1.1/, { minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' }],
  ];
  for (const [sentence, options] of cases) {
    await t.throwsAsync(visit(t, server, options));
    t.regex((await until(() => server.failures.pop())).message, sentence);
  }
});
