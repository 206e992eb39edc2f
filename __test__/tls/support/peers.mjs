import { connect } from 'node:tls';
import { createServer } from 'millrace-ws/tls';
import { certificate } from '../../support/certificate.mjs';
import { collect, HOST, listen, once } from '../../support/harness.mjs';

export const VERSIONS = ['TLSv1.2', 'TLSv1.3'];

export const ROOT = certificate('root', { isAuthority: true });
export const issue = (name, options) => certificate(name, { issuer: ROOT, ...options });
export const OWN = issue('server');

const answer = (_, response) => response.end('answer');

/** A server until the test ends, with `port`, its secure `sockets` and its `failures` added. */
export async function secureServer(t, options = {}, listener = answer) {
  const server = createServer({ ...OWN, ...options }, listener);
  return Object.assign(server, {
    sockets: collect(server, 'secureConnection', (socket) => socket),
    failures: collect(server, 'tlsClientError', (error) => error),
    port: await listen(t, server),
  });
}

/** Node's own client, which trusts `ROOT`. */
export function secureClient(t, { port }, options = {}) {
  const socket = connect({ host: HOST, port, ca: ROOT.cert, ...options });
  t.teardown(() => socket.destroy());
  return socket;
}

/** Makes one request and leaves the connection open. It rejects if the handshake fails. */
export async function visit(t, server, options = {}) {
  const client = secureClient(t, server, options);
  const sessions = collect(client, 'session', (session) => session);
  client.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n');
  const closed = once(client, 'close').then(() => Promise.reject(new Error('No answer came')));
  const [response] = await Promise.race([once(client, 'data'), closed]);
  return { client, response: `${response}`, session: sessions[0], own: server.sockets?.at(-1) };
}

export async function servedName(t, server, options) {
  return (await visit(t, server, options)).client.getPeerCertificate().subject.CN;
}
