// Shows one chain to Node's TLS and to the addon's, under the same options, and compares the verdicts.

import { createServer as createNodeServer } from 'node:https';
import { connect, createSecureContext } from 'node:tls';
import { createServer } from 'millrace-ws/tls';
import { HOST, listen, until } from '../../support/harness.mjs';
import { makeChain } from './chains.mjs';
import { OWN, ROOT, VERSIONS } from './peers.mjs';

/** The sentences with which a client of Node's may be refused, and their words under Limits. */
export const LIMITS = [
  [/RSA key of \d+ bits/, '2,048 to 8,192 bits'],
  [/key of a type|key on a curve|type that is not supported|sent no certificates/, 'named curve'],
  [/signature that is not supported/, 'SHA-2'],
  [/well-formed|malformed|damaged/, 'well-formed'],
  [/critical extension/, 'critical'],
  [/name constraints/, 'name constraints'],
  [/RFC 3779|proxy/, 'RFC 3779'],
  [/trust settings/, 'TRUSTED CERTIFICATE'],
  [/not an authority by/, 'Netscape'],
];

const WAYS = VERSIONS.flatMap((maxVersion) =>
  [true, false].map((isStrict) => ({ maxVersion, isStrict })),
);

function answer({ socket }, response) {
  const verdict = socket.authorized ? 'admitted' : socket.authorizationError;
  response.end(`\n${verdict} ${socket.isSessionReused()}`);
}

/** The verdict is `'admitted'`, `'refused'`, or what a lenient server has in `authorizationError`. */
function attempt(port, options) {
  return new Promise((resolve) => {
    const client = connect({ host: HOST, port, rejectUnauthorized: false, ...options });
    client.setNoDelay();
    let [response, session] = ['', undefined];
    client.on('session', (it) => (session ??= it));
    client.on('data', (bytes) => (response += bytes));
    client.on('error', () => {});
    client.on('close', () => {
      const [verdict, isResumed] = (response.split('\n').at(-1) || 'refused').split(' ');
      resolve({ verdict, isResumed: isResumed === 'true', session });
    });
    client.write('GET / HTTP/1.0\r\n\r\n');
  });
}

async function start(t, create, rejectUnauthorized) {
  const options = {
    ...OWN,
    ca: ROOT.cert,
    requestCert: true,
    rejectUnauthorized,
    ecdhCurve: 'auto',
  };
  const server = create(options, answer);
  const failures = [];
  server.on('tlsClientError', (error) => failures.push(error.message));
  const port = await listen(t, server);
  return async (ca, client) => {
    try {
      server.setSecureContext({ ...options, ca });
    } catch (error) {
      return { verdict: 'refused', sentence: error.message };
    }
    failures.length = 0;
    const full = await attempt(port, client);
    if (full.verdict !== 'refused') {
      return { ...full, again: await attempt(port, { ...client, session: full.session }) };
    }
    if (create === createServer) await until(() => failures.length > 0);
    return { ...full, sentence: failures[0] };
  };
}

/** Returns nothing if OpenSSL will not even send the chain. */
function clientOf({ key, cert }, maxVersion) {
  const ciphers = 'DEFAULT@SECLEVEL=0';
  try {
    return {
      secureContext: createSecureContext({
        key,
        cert,
        ca: OWN.cert,
        ciphers,
        maxVersion,
        ecdhCurve: 'X25519:P-256:P-384:P-521',
      }),
    };
  } catch {}
}

/**
 * Resolves to a function that tries a plan in the ways given by their numbers, or else in all four:
 * both versions of TLS, with and without `rejectUnauthorized`. Each is a full and a resumed handshake.
 */
export async function startCourt(t) {
  const servers = new Map();
  for (const isStrict of [true, false]) {
    const pair = [createNodeServer, createServer].map((create) => start(t, create, isStrict));
    servers.set(isStrict, await Promise.all(pair));
  }
  return async (plan, ways = WAYS.keys()) => {
    const chain = makeChain(plan);
    const results = [];
    for (const { maxVersion, isStrict } of [...ways].map((it) => WAYS[it % WAYS.length])) {
      const client = clientOf(chain, maxVersion);
      if (client === undefined) continue;
      const [node, own] = await Promise.all(
        servers.get(isStrict).map((it) => it(chain.ca, client)),
      );
      // Only a strict server says in words why it does not trust a client.
      if (node.verdict === 'admitted' && own.verdict !== 'admitted') {
        own.sentence ??= (await servers.get(true)[1](chain.ca, client)).sentence;
      }
      const fault = faultOf(node, own);
      const label = `${JSON.stringify(plan)}, ${maxVersion}${isStrict ? '' : ', lenient'}`;
      results.push({ node, own, isStrict, label, fault: fault && `${fault}: ${label}` });
    }
    return results;
  };
}

function faultOf(node, own) {
  if (own.verdict === 'admitted' && node.verdict !== 'admitted')
    return `Admitted, not ${node.verdict}`;
  if (own.again?.verdict === 'admitted' && node.again?.verdict !== 'admitted')
    return 'Admitted on resuming';
  if (own.again && own.again.verdict !== own.verdict) return 'Judged otherwise on resuming';
  const isStricter =
    node.verdict === 'admitted'
      ? own.verdict !== 'admitted'
      : node.verdict !== 'refused' && own.verdict === 'refused';
  if (isStricter && !LIMITS.some(([sentence]) => sentence.test(own.sentence))) {
    return `Refused, not ${node.verdict}, with "${own.sentence}"`;
  }
}
