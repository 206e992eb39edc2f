// Where a server's authorities come from, and what a ticket is worth when they or a chain change.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import tls from 'node:tls';
import test from 'ava';
import { certificate } from '../support/certificate.mjs';
import { startScript } from '../support/child.mjs';
import { sleep, until } from '../support/harness.mjs';
import { issue, OWN, ROOT, secureServer, VERSIONS, visit } from './support/peers.mjs';

const CLIENT = issue('client');
const OTHER_ROOT = certificate('other', { isAuthority: true });

function fileOf(t, text) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  t.teardown(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'extra.pem'), text);
  return join(folder, 'extra.pem');
}

/** Whether Node's server and the addon's serve `CLIENT`, in a process with this environment. */
async function servedBy(t, env, { prelude = '', options = OWN } = {}) {
  const source = `
    import https from 'node:https';
    import tls from 'node:tls';
    import { createServer } from 'millrace-ws/tls';
    ${prelude};
    for (const create of [https.createServer, createServer]) {
      const options = { ...${JSON.stringify(options)}, requestCert: true };
      const server = create(options, (_, response) => response.end('answer'));
      server.listen(0, '127.0.0.1', () => console.log(server.address().port));
    }`;
  const run = startScript(t, source, env);
  const ports = await until(() => /^(\d+)\n(\d+)\n/.exec(run.stdout)?.slice(1));
  const serves = (port) => visit(t, { port: Number(port) }, CLIENT).then(Boolean, () => false);
  return Promise.all(ports.map(serves));
}

test('NODE_EXTRA_CA_CERTS counts when it does for Node', async (t) => {
  const path = fileOf(t, OTHER_ROOT.cert + ROOT.cert);
  const extra = { NODE_EXTRA_CA_CERTS: path };
  t.deepEqual(await servedBy(t, extra), [true, true]);
  t.deepEqual(await servedBy(t, extra, { options: { ...OWN, ca: OTHER_ROOT.cert } }), [
    false,
    false,
  ]);
  t.deepEqual(await servedBy(t, { NODE_EXTRA_CA_CERTS: `${path}.absent` }), [false, false]);
  const prelude = `process.env.NODE_EXTRA_CA_CERTS = ${JSON.stringify(path)}`;
  t.deepEqual(await servedBy(t, { NODE_EXTRA_CA_CERTS: undefined }, { prelude }), [false, false]);
});

test("a server's own chain is completed from NODE_EXTRA_CA_CERTS", async (t) => {
  const middle = issue('middle', { isAuthority: true });
  const extra = { NODE_EXTRA_CA_CERTS: fileOf(t, middle.cert + ROOT.cert) };
  const options = certificate('server', { issuer: middle });
  t.deepEqual(await servedBy(t, extra, { options }), [true, true]);
});

if (tls.setDefaultCACertificates) {
  test('the default authorities are those that the program has set', async (t) => {
    const extra = { NODE_EXTRA_CA_CERTS: fileOf(t, ROOT.cert) };
    const set = ({ cert }) => ({ prelude: `tls.setDefaultCACertificates([\`${cert}\`])` });
    t.deepEqual(await servedBy(t, extra, set(OTHER_ROOT)), [false, false]);
    t.deepEqual(await servedBy(t, {}, set(ROOT)), [true, true]);
  });
}

test('an authority that is commented out admits nobody', async (t) => {
  for (const retired of [ROOT.cert.replace(/^/gm, '# '), `retired ${ROOT.cert}`]) {
    const options = { ...OWN, ca: OTHER_ROOT.cert + retired };
    t.deepEqual(await servedBy(t, {}, { options }), [false, false]);
  }
});

// It runs by itself, so that the first visits are over before the chains expire.
test.serial('a ticket ends with its chain, and a new certificate is then taken', async (t) => {
  const server = await secureServer(t, { requestCert: true, ca: ROOT.cert });
  const end = Date.now() + 6000;
  const expires = new Date(end).toISOString().replace(/[-:T]|\.\d+/g, '');
  const middle = issue('middle', { isAuthority: true, expires });
  const leaf = certificate('leaf', { issuer: middle });
  const old = [issue('leaf', { expires }), { ...leaf, cert: leaf.cert + middle.cert }];
  const tickets = [];
  for (const maxVersion of VERSIONS) {
    for (const identity of old) {
      const { session } = await visit(t, server, { ...identity, maxVersion });
      const second = await visit(t, server, { session, maxVersion });
      t.true(second.own.isSessionReused());
      tickets.push({ session, maxVersion }, { session: second.session ?? session, maxVersion });
    }
  }
  await sleep(end + 1000 - Date.now());
  for (const ticket of tickets) {
    const { own } = await visit(t, server, { ...CLIENT, ...ticket });
    t.deepEqual([own.isSessionReused(), own.getPeerCertificate().subject.CN], [false, 'client']);
    await t.throwsAsync(visit(t, server, { ...old[0], ...ticket }));
  }
});

for (const maxVersion of VERSIONS) {
  const asking = { requestCert: true, ca: ROOT.cert, maxVersion };

  test(`after a change of ca, an old ticket leads to a full handshake (${maxVersion})`, async (t) => {
    const server = await secureServer(t, { ...asking, ticketKeys: Buffer.alloc(48, 1) });
    const { session } = await visit(t, server, CLIENT);
    server.setSecureContext(issue('renewed'));
    t.true((await visit(t, server, { session })).own.isSessionReused());
    server.setSecureContext({ ...OWN, ca: OTHER_ROOT.cert });
    await t.throwsAsync(visit(t, server, { ...CLIENT, session }));
    const moved = certificate('moved', { issuer: OTHER_ROOT });
    const { own } = await visit(t, server, { ...moved, session });
    t.deepEqual([own.isSessionReused(), own.authorized], [false, true]);
  });
}
