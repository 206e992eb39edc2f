// Keys, certificates and options as people have them.

import { createPrivateKey, generateKeyPairSync, X509Certificate } from 'node:crypto';
import { inspect } from 'node:util';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { createServer } from 'millrace-ws/tls';
import { certificate, pemOf } from '../support/certificate.mjs';
import { serve } from '../support/harness.mjs';
import { hex } from '../support/wire.mjs';
import { issue, OWN, ROOT, secureServer, servedName, VERSIONS, visit } from './support/peers.mjs';

const INVALID = { code: 'WS_ERR_INVALID_OPTION' };
const KINDS = {
  rsa: [generateKeyPairSync('rsa', { modulusLength: 2048 }), 'pkcs1', 'pkcs8'],
  p256: [generateKeyPairSync('ec', { namedCurve: 'P-256' }), 'sec1', 'pkcs8'],
  p384: [generateKeyPairSync('ec', { namedCurve: 'P-384' }), 'sec1'],
  ed25519: [generateKeyPairSync('ed25519'), 'pkcs8'],
};

for (const [kind, [keys, ...types]] of Object.entries(KINDS)) {
  test(`a key of kind ${kind} serves in each format, also with a passphrase`, async (t) => {
    const { cert } = issue(kind, { keys });
    for (const type of types) {
      for (const secret of [{}, { cipher: 'aes-256-cbc', passphrase: 'sésame' }]) {
        const key = keys.privateKey.export({ type, format: 'pem', ...secret });
        const server = await secureServer(t, { key, cert, passphrase: secret.passphrase });
        for (const maxVersion of VERSIONS) t.is(await servedName(t, server, { maxVersion }), kind);
      }
    }
  });
}

test('PEM is found in whatever surrounds it', async (t) => {
  const { key, cert } = OWN;
  const parameters = '-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----';
  const forms = [
    Buffer.from,
    (pem) => new Uint8Array(Buffer.from(`  ${pem}`)).subarray(2),
    (pem) => [pem],
    (pem) => pem.replaceAll('\n', '\r\n'),
    (pem) => pem.replace(/^/gm, '    '),
    (pem) => pem.trim(),
    (pem) => `\ufeff${pem}`,
    (pem) => Buffer.from(`\ufeff${pem}`),
    (pem) => `Bag Attributes\n  name: é - x\n${parameters}\n${pem}The end`,
    () => key + cert,
    () => `${cert}between\n${key}`,
  ];
  for (const form of forms) {
    const server = await secureServer(t, { key: form(key), cert: form(cert) });
    t.is(await servedName(t, server), 'server', `${form}`);
  }
  const secret = { cipher: 'aes-128-cbc', passphrase: 'own' };
  const pem = createPrivateKey(key).export({ type: 'sec1', format: 'pem', ...secret });
  for (const given of [createPrivateKey(key), [{ pem, passphrase: 'own' }]]) {
    t.is(await servedName(t, await secureServer(t, { key: given })), 'server');
  }
});

test('intermediates are sent from cert, or else from ca', async (t) => {
  const upper = issue('upper', { isAuthority: true });
  const lower = certificate('lower', { isAuthority: true, issuer: upper });
  const { key, cert } = certificate('leaf', { issuer: lower });
  for (const given of [
    { cert: cert + lower.cert + upper.cert },
    { cert, ca: [ROOT.cert + upper.cert, lower.cert] },
  ]) {
    t.is(await servedName(t, await secureServer(t, { key, ...given })), 'leaf');
  }
  await t.throwsAsync(visit(t, await secureServer(t, { key, cert })), {
    code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
  });
});

test('a renewal and a host name complete their chains from the ca that they keep', async (t) => {
  const middle = issue('middle', { isAuthority: true });
  const leaf = (name) => certificate(name, { issuer: middle });
  const server = await secureServer(t, { ...leaf('first'), ca: middle.cert });
  server.setSecureContext(leaf('renewed'));
  t.is(await servedName(t, server), 'renewed');
  server.addContext('localhost', leaf('named'));
  t.is(await servedName(t, server, { servername: 'localhost' }), 'named');
});

test('what is given in place of PEM is named', (t) => {
  const key = createPrivateKey(OWN.key);
  const { raw, publicKey } = new X509Certificate(OWN.cert);
  const cases = [
    [/"key".* swapped/, { key: OWN.cert, cert: OWN.key }],
    [/"cert".* swapped/, { cert: OWN.key }],
    [/"key".* is DER/, { key: key.export({ type: 'pkcs8', format: 'der' }) }],
    [/"key".* is DER/, { key: key.export({ type: 'sec1', format: 'der' }) }],
    [/"key".* is DER/, { key: KINDS.rsa[0].privateKey.export({ type: 'pkcs1', format: 'der' }) }],
    [/"cert".* is DER/, { cert: raw }],
    [/"key".* PKCS #12/, { key: hex('3082 0400 020103 3082') }],
    [/"key".* public key/, { key: publicKey.export({ type: 'spki', format: 'pem' }) }],
    [/"key".* public key/, { key: publicKey }],
    [/"key".* OpenSSH/, { key: pemOf('OPENSSH PRIVATE KEY', raw) }],
    [/"key".* end is missing/, { key: OWN.key.slice(0, 100) }],
    [/"key".* JSON/, { key: JSON.stringify(key.export({ format: 'jwk' })) }],
    [/"key".* base64 again/, { key: btoa(OWN.key) }],
    [/"key".* UTF-16/, { key: Buffer.from(OWN.key, 'utf16le') }],
    [/"key".* not a path/, { key: './key.pem' }],
    [/"cert".* request/, { cert: pemOf('CERTIFICATE REQUEST', raw) }],
    [/"cert".* PKCS #7/, { cert: pemOf('PKCS7', raw) }],
    [/"cert".* without the BEGIN/, { cert: raw.toString('base64') }],
    [/"ca".* empty/, { ca: Buffer.alloc(0) }],
    [/"ca".* commented out/, { ca: ROOT.cert.replace(/^/gm, '# ') }],
  ];
  for (const [message, options] of cases) {
    t.throws(() => createServer({ ...OWN, ...options }), { ...INVALID, message });
  }
});

test('of several keys, a client gets one that it can check', async (t) => {
  const rsa = issue('rsa', { keys: KINDS.rsa[0] });
  const server = await secureServer(t, { key: [rsa.key, OWN.key], cert: [OWN.cert, rsa.cert] });
  t.is(await servedName(t, server), 'server');
  t.is(await servedName(t, server, { sigalgs: 'rsa_pss_rsae_sha256' }), 'rsa');
  const ciphers = 'ECDHE-RSA-AES128-GCM-SHA256';
  t.is(await servedName(t, server, { maxVersion: 'TLSv1.2', ciphers }), 'rsa');
});

test('what cannot be used throws at construction, names its option and quotes no secret', (t) => {
  const secret = { cipher: 'aes-128-cbc', passphrase: 'hunter2' };
  const locked = createPrivateKey(OWN.key).export({ type: 'pkcs8', format: 'pem', ...secret });
  const weak = issue('weak', { keys: generateKeyPairSync('rsa', { modulusLength: 1024 }) });
  const cases = [
    ['key', { key: undefined }],
    ['key', { key: ROOT.key }],
    ['key', { key: weak.key }],
    ['key', { key: [OWN.key, ROOT.key] }],
    ['key', { cert: ROOT.cert + OWN.cert }],
    ['key', { key: './key.pem' }],
    ['key', { key: 7 }],
    ['key', { key: OWN.key.replace(/\n.{8}/, '\n') }],
    ['key', weak],
    ['cert', { cert: undefined }],
    ['cert', { cert: OWN.key }],
    ['cert', { cert: OWN.cert + ROOT.cert.slice(0, 200) }],
    ['ca', { ca: OWN.key }],
    ['ca', { ca: '', requestCert: true }],
    ['passphrase', { key: locked }],
    ['passphrase', { key: locked, passphrase: 'hunter2!' }],
    ['minVersion', { minVersion: 'TLSv1.1' }],
    ['minVersion', { minVersion: 'TLSv1.3', maxVersion: 'TLSv1.2' }],
    ['ticketKeys', { ticketKeys: Buffer.alloc(32) }],
    ['ALPNProtocols', { ALPNProtocols: [''] }],
    ['ALPNProtocols', { ALPNProtocols: Buffer.from('http/1.1') }],
    ['ecdhCurve', { ecdhCurve: 'X25519:P-521' }],
    ['requestCert', { requestCert: 'false' }],
    ['handshakeTimeout', { handshakeTimeout: -1 }],
    ...['pfx', 'ciphers', 'crl', 'SNICallback', 'secureOptions', 'dhparam', 'requestCret'].map(
      (name) => [name, { [name]: 'hunter2' }],
    ),
  ];
  for (const [name, options] of cases) {
    const tls = { ...OWN, ...options };
    for (const make of [() => createServer(tls), () => new WebSocketServer({ port: 0, tls })]) {
      const error = t.throws(make, INVALID, inspect(options));
      t.true(error.message.includes(`"${name}"`), error.message);
      t.notRegex(inspect(error, { depth: null }), /hunter2|BEGIN|[A-Za-z0-9+]{40}/);
    }
  }
  for (const options of [
    { noServer: true, tls: OWN },
    { server: createServer(OWN), tls: OWN },
    { port: 0, tls: true },
    { port: 0, tls: { ...OWN, keepAliveTimeout: 1 } },
  ]) {
    t.throws(() => new WebSocketServer(options), INVALID);
  }
});

test('printing a server shows no secret', async (t) => {
  const tls = { ...OWN, passphrase: 'hunter2', ticketKeys: Buffer.alloc(48, 0xab) };
  const server = await secureServer(t, tls);
  await visit(t, server);
  for (const printed of [server, await serve(t, { tls })]) {
    t.notRegex(inspect(printed, { depth: 8 }), /hunter2|PRIVATE KEY|ab ab ab/);
  }
});
