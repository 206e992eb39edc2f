// A gateway that ends TLS, checks a token, and relays each client to an upstream of its own.
//   TLS_CERT=cert.pem TLS_KEY=key.pem TOKEN=secret UPSTREAM_URL=ws://127.0.0.1:8080 \
//     node examples/gateway.mjs
// A client sends the header `Authorization: Bearer secret`. echo-server.mjs can be the upstream.

import { createHash, timingSafeEqual } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { connect, relay, WebSocketServer } from 'millrace-ws';

const { TLS_CERT, TLS_KEY, TOKEN, UPSTREAM_URL, PORT = 8443 } = process.env;
if (!TLS_CERT || !TLS_KEY || !TOKEN || !UPSTREAM_URL) {
  console.error(
    'Set TLS_CERT and TLS_KEY to PEM files, TOKEN to the secret that clients send, and UPSTREAM_URL.',
  );
  process.exit(2);
}

/** @param {string} text */
const digest = (text) => createHash('sha256').update(text).digest();

const wss = new WebSocketServer({
  host: '127.0.0.1',
  port: Number(PORT),
  tls: { cert: readFileSync(TLS_CERT), key: readFileSync(TLS_KEY) },
  maxConnections: 10_000,
  maxPayload: 1024 * 1024,
  heartbeat: { interval: 30_000 },
  // The upstream is dialled first, so that the client gets the subprotocol that it chose.
  async authorize({ headers }, { signal }) {
    if (!timingSafeEqual(digest(headers.authorization ?? ''), digest(`Bearer ${TOKEN}`))) {
      return { status: 401 };
    }
    const protocols = headers['sec-websocket-protocol']?.split(/\s*,\s*/);
    const options = { protocols, signal, handshakeTimeout: 5000, heartbeat: { interval: 30_000 } };
    const upstream = await connect(UPSTREAM_URL, options).catch(() => undefined);
    if (upstream === undefined) return { status: 502 };
    signal.addEventListener('abort', () => upstream.close(1001));
    return { upstream };
  },
  handleProtocols: (_offered, _request, { upstream }) => upstream.protocol,
});

wss.on('connection', async (ws, _request, { upstream }) => {
  const { code, error } = await relay(ws, upstream);
  console.log(`A relay ended with ${code}`, error?.message ?? '');
});

wss.on('listening', () => console.log(`wss://127.0.0.1:${wss.address()?.port}`));
process.once('SIGTERM', () => wss.shutdown({ code: 1012, spread: 5000 }));
