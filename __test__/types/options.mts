// The values that people type for "default" and "off" compile.

import { connect, handle, ReconnectingWebSocket, WebSocketServer, wrap } from 'millrace-ws';
import { clientHandshake, Protocol } from 'millrace-ws/protocol';

declare const off: 0 | false | null | undefined;
declare const stream: Parameters<typeof wrap>[0];

const shared = {
  backpressure: off,
  heartbeat: off,
  idleTimeout: off,
  writeTimeout: Infinity,
  rateLimit: { messages: off, bytes: Infinity },
  borrowPayloads: off,
  logger: off,
  logLevel: off,
};

const wss = new WebSocketServer({ ...shared, origins: off, authorize: off, handshakeTimeout: off });
await wss.shutdown({ code: null, timeout: off });

const ws = await connect('ws://localhost', { ...shared, connectTimeout: off, signal: null });
await ws.receive({ timeout: off, signal: null, into: null });
await handle(ws, ({ data }) => data.subarray(1), { concurrency: null, stream: off });

wrap(stream, { ...shared, role: 'client', extensions: off, maxPayload: off, head: null });
new Protocol({ role: 'server', frames: off, maxFragments: off }).send('', { fin: null });
clientHandshake({ protocols: null, perMessageDeflate: off }).isInterim({ statusCode: 100 });

const feed = new ReconnectingWebSocket(async () => ({ url: 'ws://localhost', origin: 'a' }), {
  heartbeat: { interval: 1000, timeout: off, always: true },
  backpressure: { limit: false, maxLag: off },
  minDelay: off,
  maxDelay: off,
  maxRetries: off,
  shouldRetry: ({ error, code }) => error?.status !== 401 && code !== 1008,
});
for await (const { data } of feed) data.readUInt8();

// @ts-expect-error: a heartbeat's interval goes inside an object.
new WebSocketServer({ heartbeat: 30_000 });
