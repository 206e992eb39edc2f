// The types of what `ws` does not have.

import type { Readable } from 'node:stream';
import { connect, handle, ReconnectingWebSocket, type Stats, WebSocketServer } from 'millrace-ws';
import { Protocol } from 'millrace-ws/protocol';
import { redisBackplane } from 'millrace-ws/redis';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

const wss = new WebSocketServer({
  noServer: true,
  authorize: async (request) => (request.url === '/' ? { user: 7 } : null),
  backplane: redisBackplane({ url: 'redis://a' }),
  logger: console,
});
wss satisfies WebSocketServer;
wss.on('backplane', (_state) => true satisfies Same<typeof _state, 'up' | 'down'>);
wss.on('connection', async (ws, _request, _context) => {
  true satisfies Same<typeof _context, { user: number }>;
  wss.publish('a', 'b', { except: [ws], conflate: 1 }) satisfies number;
  ws.getStats() satisfies Stats;
  await handle(ws, ({ data, state }) => `${data.byteLength + state.count}`, {
    state: { count: 0 },
  });
  await handle(ws, ({ data }) => data satisfies Readable, { stream: true });
  // @ts-expect-error A number is no reply.
  await handle(ws, () => 1);
  // @ts-expect-error An object is not published as JSON.
  ws.publish('a', {});
});

const feeds = new WebSocketServer({ noServer: true, history: { age: 1 }, maxSubscriptions: null });
feeds.publish('a', 'b', { seq: 1n, retain: true });
feeds.follow('a', ({ data, seq }) => [data.byteLength, seq?.toString()])();
feeds.on('subscription', (topic, count, previous) => topic.repeat(count - previous));
feeds.on('backplaneError', (error) => error.topic?.length);
for (const subscriber of feeds.getSubscribers('a')) {
  const snapshot = async (topic: string) => ({ data: topic, seq: 1 });
  (await subscriber.subscribe('a', { after: 1, snapshot })).resumed satisfies boolean;
  ['a', 'b'].forEach(subscriber.subscribe, subscriber);
  // @ts-expect-error A snapshot is an object with data.
  await subscriber.subscribe('a', { snapshot: () => 'book' });
}

const ws = await connect('ws://a', { protocols: 'b', signal: AbortSignal.timeout(1) });
for await (const _message of ws) true satisfies Same<typeof _message.data, Buffer>;
for await (const message of ws.streams())
  await ws.sendStream(message, { binary: message.isBinary });
new ReconnectingWebSocket(async () => 'ws://a').on('reconnecting', (attempt) => attempt.toFixed());

for (const event of new Protocol({ role: 'client' }).receive(new Uint8Array())) {
  if (event.type === 'close') event.code satisfies number;
}
// @ts-expect-error There is no such policy.
new WebSocketServer({ backpressure: { onLimit: 'block' } });

declare const anyOpen: import('millrace-ws').WebSocket;
anyOpen.send(new Blob([]));
