// An authenticated gateway on an HTTPS server. It answers each message with who sent it.
//   TLS_CERT=cert.pem TLS_KEY=key.pem TOKEN=secret PORT=8443 node examples/gateway.mjs
// A client sends the header `Authorization: Bearer secret`.

import { createHash, timingSafeEqual } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { handle, WebSocketServer } from 'millrace-ws';

const { TLS_CERT, TLS_KEY, TOKEN, PORT = 8443 } = process.env;
if (!TLS_CERT || !TLS_KEY || !TOKEN) {
  console.error(
    'Set TLS_CERT and TLS_KEY to PEM files, and TOKEN to the secret that clients send.',
  );
  process.exit(2);
}

/** @param {string} text */
const digest = (text) => createHash('sha256').update(text).digest();

const server = createServer({ cert: readFileSync(TLS_CERT), key: readFileSync(TLS_KEY) });
const wss = new WebSocketServer({
  server,
  origins: ['https://app.example'],
  authorize: async ({ headers }) =>
    timingSafeEqual(digest(headers.authorization ?? ''), digest(`Bearer ${TOKEN}`)) && {
      user: 'trader',
    },
  maxConnections: 10_000,
  maxPayload: 64 * 1024,
  rateLimit: { messages: 100 },
  heartbeat: { interval: 30_000 },
});

wss.on('connection', (ws, _request, { user }) => {
  handle(
    ws,
    ({ data, state }) => JSON.stringify({ user, number: ++state.count, said: `${data}` }),
    {
      state: { count: 0 },
    },
  );
});

process.once('SIGTERM', async () => {
  await wss.shutdown({ reason: 'Restarting' });
  server.close();
});

server.listen(Number(PORT), '127.0.0.1', () => {
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  console.log(`wss://127.0.0.1:${port}`);
});
