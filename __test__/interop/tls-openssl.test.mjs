// OpenSSL's client against the TLS of the addon.
//
// Tools: openssl

import { once } from 'node:events';
import { join } from 'node:path';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { createServer } from 'millrace-ws/tls';
import {
  authority,
  clientIdentity,
  rootAuthority,
  scratch,
  serverIdentity,
} from './support/authority.mjs';
import { start } from './support/child.mjs';
import { echo, HOST, listen } from './support/network.mjs';
import { requireTool } from './support/tools.mjs';

const VERSIONS = { 'TLSv1.2': '-tls1_2', 'TLSv1.3': '-tls1_3' };
const UPGRADE = [
  'GET / HTTP/1.1',
  'Host: feed.test',
  'Connection: Upgrade',
  'Upgrade: websocket',
  'Sec-WebSocket-Version: 13',
  `Sec-WebSocket-Key: ${Buffer.alloc(16).toString('base64')}`,
  '\r\n',
].join('\r\n');
const CLOSE_NOTIFY = /<<< .*Alert.*close_notify/;

const identity = serverIdentity();
const mutual = { requestCert: true, ca: rootAuthority.cert };
const [alice, stranger] = [clientIdentity('alice'), clientIdentity('alice', authority('Other'))];
const showing = ({ certFile, keyFile }) => ['-cert', certFile, '-key', keyFile];

/** A short client frame, whose mask of zeros leaves the payload as it is. */
const frame = (opcode, payload) =>
  Buffer.from([0x80 | opcode, 0x80 | payload.length, 0, 0, 0, 0, ...Buffer.from(payload)]);

/** Answers a request with what it knows of the socket, and echoes on a WebSocket. */
async function serveTls(t, options) {
  const server = createServer({ ...identity, ...options }, ({ socket }, response) => {
    const { servername, alpnProtocol, authorized, authorizationError } = socket;
    const facts = {
      ...{ servername, alpnProtocol, authorized, authorizationError },
      protocol: socket.getProtocol(),
      cipher: socket.getCipher().name,
      client: socket.getPeerCertificate().subject?.CN,
      isResumed: socket.isSessionReused(),
    };
    response.end(`facts ${JSON.stringify(facts)}\n`);
  });
  const wss = new WebSocketServer({ server }).on('connection', echo);
  return { server, wss, port: await listen(t, server) };
}

function dial(t, { port }, args) {
  const trust = ['-CAfile', rootAuthority.certFile, '-verify_return_error'];
  const all = ['s_client', '-connect', `${HOST}:${port}`, '-msg', ...trust, ...args];
  const client = start(t, requireTool('openssl'), all, { stdin: 'pipe' });
  // A client that was refused has gone before it reads its input.
  client.child.stdin.on('error', () => {});
  return { ...client, type: (input) => client.child.stdin.write(input) };
}

/** Makes one request, and waits for the server to close. */
async function visit(t, served, ...args) {
  const client = dial(t, served, args);
  client.type('GET / HTTP/1.1\r\nHost: feed.test\r\nConnection: close\r\n\r\n');
  const outcome = await client.exited;
  const facts = /facts (\{.*\})/.exec(outcome.stdout)?.[1];
  return { ...outcome, facts: facts && JSON.parse(facts) };
}

async function expectRefusal(t, served, args, alert) {
  const reported = once(served.server, 'tlsClientError');
  const { facts, stderr } = await visit(t, served, ...args);
  t.is(facts, undefined);
  t.regex(stderr, alert);
  t.is((await reported)[0].code, 'WS_ERR_TLS');
}

async function openWebSocket(t, served, ...args) {
  const client = dial(t, served, args);
  client.type(UPGRADE);
  const [ws] = await once(served.wss, 'connection');
  await client.printed(/101 Switching/);
  const exchange = (text) => {
    client.type(frame(1, text));
    return client.printed(new RegExp(text));
  };
  return { ...client, ws, exchange };
}

for (const [protocol, version] of Object.entries(VERSIONS)) {
  for (const keyType of ['rsa', 'ecdsa', 'ed25519']) {
    test.serial(`${protocol}: a chain with an ${keyType} key is verified`, async (t) => {
      const served = await serveTls(t, serverIdentity('feed.test', keyType));
      const args = [version, '-verify_hostname', 'feed.test', '-alpn', 'h2,http/1.1'];
      const { code, stdout, facts } = await visit(t, served, ...args);
      t.is(code, 0);
      t.regex(stdout, /Verification: OK/);
      t.regex(stdout, CLOSE_NOTIFY);
      const [, cipher] = /Cipher is (\S+)/.exec(stdout);
      t.like(facts, { protocol, cipher, alpnProtocol: 'http/1.1' });
    });
  }

  test.serial(`${protocol}: the server name chooses the certificate`, async (t) => {
    const served = await serveTls(t);
    served.server.addContext('quotes.test', serverIdentity('quotes.test'));
    served.server.addContext('*.eu.test', serverIdentity('*.eu.test'));
    for (const [servername, subject] of [
      ['quotes.test', 'quotes.test'],
      ['paris.eu.test', '*.eu.test'],
      ['a.paris.eu.test', 'feed.test'],
      [false, 'feed.test'],
    ]) {
      const name = servername ? ['-servername', servername] : ['-noservername'];
      const { stdout, facts } = await visit(t, served, version, ...name);
      t.is(/^subject=CN ?= ?(.*)$/m.exec(stdout)[1], subject);
      t.is(facts.servername, servername);
    }
  });

  test.serial(`${protocol}: only a client of the authority gets in`, async (t) => {
    const served = await serveTls(t, mutual);
    for (const keyType of ['rsa', 'ecdsa', 'ed25519']) {
      const client = clientIdentity(keyType, rootAuthority, keyType);
      const { facts } = await visit(t, served, version, ...showing(client));
      t.like(facts, { authorized: true, client: keyType });
    }
    await expectRefusal(t, served, [version], /alert (certificate required|handshake failure)/);
    await expectRefusal(t, served, [version, ...showing(stranger)], /alert unknown ca/);
  });

  test.serial(`${protocol}: a resumed session keeps the verdict on its client`, async (t) => {
    const served = await serveTls(t, { ...mutual, rejectUnauthorized: false });
    const session = join(scratch, 'session');
    for (const client of [alice, stranger]) {
      const first = await visit(t, served, version, ...showing(client), '-sess_out', session);
      t.like(first.facts, { isResumed: false, client: 'alice', authorized: client === alice });
      const second = await visit(t, served, version, '-sess_in', session);
      t.regex(second.stdout, /^Reused, /m);
      t.deepEqual(second.facts, { ...first.facts, isResumed: true });
    }
  });

  test.serial(`${protocol}: only a server with the same ticket keys resumes`, async (t) => {
    const serveWith = (byte) => serveTls(t, { ticketKeys: Buffer.alloc(48, byte) });
    const session = join(scratch, 'session');
    await visit(t, await serveWith(1), version, '-sess_out', session);
    for (const byte of [1, 2]) {
      const { facts } = await visit(t, await serveWith(byte), version, '-sess_in', session);
      t.is(facts.isResumed, byte === 1);
    }
  });

  test.serial(`${protocol}: a WebSocket outlasts a change of certificate`, async (t) => {
    const served = await serveTls(t);
    const client = await openWebSocket(t, served, version);
    served.server.setSecureContext(serverIdentity('renewed.test'));
    t.is((await visit(t, served, version, '-verify_hostname', 'renewed.test')).code, 0);
    await t.notThrowsAsync(client.exchange('still here'));
  });

  test.serial(`${protocol}: a client that asks for short records gets them`, async (t) => {
    const served = await serveTls(t, serverIdentity('feed.test', 'rsa'));
    const client = await openWebSocket(t, served, version, '-maxfraglen', '512');
    client.ws.send(`${'.'.repeat(10_000)}the end`);
    await client.printed(/the end/);
    client.type(frame(8, [3, 232]));
    const headers = (await client.exited).stdout.matchAll(
      /<<< .*RecordHeader.*\n.* (\w\w) (\w\w)$/gm,
    );
    const lengths = [...headers].map(([, high, low]) => Number.parseInt(high + low, 16));
    t.true(lengths.length > 20);
    // The cipher adds up to 24 bytes.
    t.true(Math.max(...lengths) <= 512 + 24);
  });

  test.serial(`${protocol}: a closing handshake ends with close_notify`, async (t) => {
    const client = await openWebSocket(t, await serveTls(t), version);
    client.type(frame(8, [3, 232]));
    const [[closeCode], { code, stdout }] = await Promise.all([
      once(client.ws, 'close'),
      client.exited,
    ]);
    t.deepEqual([closeCode, code], [1000, 0]);
    t.regex(stdout, CLOSE_NOTIFY);
  });

  test.serial(`${protocol}: a client's close_notify comes after its last message`, async (t) => {
    const { ws, child } = await openWebSocket(t, await serveTls(t), version);
    child.stdin.end(frame(1, 'last'));
    const [[data], [code]] = await Promise.all([once(ws, 'message'), once(ws, 'close')]);
    t.deepEqual([`${data}`, code], ['last', 1006]);
  });
}

test.serial('messages and publishes pass between key updates', async (t) => {
  const served = await serveTls(t);
  const client = await openWebSocket(t, served, '-tls1_3');
  // With a capital, the client asks the server to change its keys too.
  for (const [index, command] of [...'KkKK'].entries()) {
    client.type(`${command}\n`);
    await client.printed(new RegExp(`(KEYUPDATE[^]*){${index + 1}}`), 'stderr');
    await client.exchange(`echo ${index}`);
    served.wss.broadcast(`publish ${index}`);
    await client.printed(new RegExp(`publish ${index}`));
  }
  client.type(frame(8, [3, 232]));
  const { code, stdout } = await client.exited;
  t.is(code, 0);
  t.is(stdout.match(/<<< .*KeyUpdate/g).length, 3);
});

test.serial('a client whose first key share is of no use is asked for another', async (t) => {
  const { stdout, facts } = await visit(t, await serveTls(t), '-groups', 'X448:P-256');
  t.is(stdout.match(/>>> .*ClientHello/g).length, 2);
  t.is(facts.protocol, 'TLSv1.3');
});

test.serial('old versions, weak ciphers and unknown protocols get an alert', async (t) => {
  const served = await serveTls(t);
  for (const version of ['-tls1', '-tls1_1']) {
    const args = [version, '-cipher', 'DEFAULT@SECLEVEL=0'];
    await expectRefusal(t, served, args, /alert (protocol version|handshake failure)/);
  }
  const cbc = ['-tls1_2', '-cipher', 'ECDHE-ECDSA-AES128-SHA'];
  await expectRefusal(t, served, cbc, /alert handshake failure/);
  await expectRefusal(t, served, ['-alpn', 'h2'], /alert no application protocol/);
});

test.serial('minVersion and maxVersion refuse the other version', async (t) => {
  const alert = /alert (protocol version|handshake failure)/;
  await expectRefusal(t, await serveTls(t, { minVersion: 'TLSv1.3' }), ['-tls1_2'], alert);
  await expectRefusal(t, await serveTls(t, { maxVersion: 'TLSv1.2' }), ['-tls1_3'], alert);
});

test.serial('renegotiation is refused, and another connection goes on', async (t) => {
  const served = await serveTls(t);
  const bystander = await openWebSocket(t, served, '-tls1_2');
  const client = await openWebSocket(t, served, '-tls1_2');
  client.type('R\n');
  const { stdout } = await client.exited;
  t.regex(stdout, /<<< .*Alert.*no_renegotiation/);
  t.is(stdout.match(/<<< .*ServerHello$/gm).length, 1);
  await bystander.exchange('still here');
});
