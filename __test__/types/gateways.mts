// What a gateway writes.

import { connect, relay, type WebSocket, WebSocketServer } from 'millrace-ws';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

const wss = new WebSocketServer({
  noServer: true,
  async authorize({ url }, { signal }) {
    signal.throwIfAborted();
    if (url === '/busy') return { status: 429, headers: { 'Retry-After': '5' }, body: 'Wait' };
    if (url === '/gone') return new Response(null, { status: 410 });
    if (url === '/odd') return new Error('Odd');
    return url === '/' ? { user: 'ada' } : { status: 403 };
  },
  handleProtocols: (_offered, _request, { user }) => user,
});
wss satisfies WebSocketServer;
wss.on('connection', (_ws, _request, { user }) => user satisfies string);

// A context may look a little like a refusal, or like an error.
new WebSocketServer({ authorize: () => ({ status: 404, page: 'a' }) }).on(
  'connection',
  (_ws, _request, _context) =>
    true satisfies Same<typeof _context, { status: number; page: string }>,
);
new WebSocketServer({ authorize: () => ({ name: 'a', message: 'b' }) }).on(
  'connection',
  (_ws, _request, { name }) => name.length,
);

// The order of the options does not matter to a `handleProtocols` that takes no context.
new WebSocketServer({
  handleProtocols: (offered) => [...offered][0],
  authorize: ({ url }) => ({ url }),
}).on('connection', (_ws, _request, { url }) => url?.length);

export function each<Context>(
  server: WebSocketServer<typeof WebSocket, typeof import('node:http').IncomingMessage, Context>,
  use: (context: Context) => void,
): void {
  server.on('connection', (_ws, _request, context) => use(context));
}

wss.on('connection', (_ws, request) => {
  connect('ws://a', { headers: request.headers });
  connect('ws://a', { headers: { cookie: request.headers.cookie, 'X-Hops': 1 } });
});

wss.on('connection', async (ws) => {
  const { error } = await relay<{ count?: number }>(ws, connect('ws://a'), {
    toUpstream: ({ data, state }) => (state.count ? data : undefined),
    toClient: async ({ data, isBinary }) => (isBinary ? data : `${data}`),
  });
  error?.body?.length;
  (await ws.whenClosed()).error?.code?.length;
  await wss.shutdown({ spread: 20_000, code: 1012 });
});
