// The ways in which ES modules typed for `ws` name things.

import { type EventEmitter, once } from 'node:events';
import { Agent, type ClientRequestArgs, createServer, IncomingMessage } from 'node:http';
import Default, {
  type ClientOptions,
  type RawData,
  type VerifyClientCallbackAsync,
  WebSocket,
  WebSocketServer,
} from 'millrace-ws';

declare module 'millrace-ws' {
  interface WebSocket {
    isAlive: boolean;
  }
}

class Request extends IncomingMessage {
  user = '';
}

const verifyClient: VerifyClientCallbackAsync = ({ origin, req }, done) =>
  done(origin === req.url, 403, 'No', { A: 1 });
const server = createServer({ IncomingMessage: Request });
const wss = new WebSocketServer({
  server,
  verifyClient,
  handleProtocols: (all) => [...all][0] ?? false,
});
wss.on('connection', function (ws, request) {
  ws.isAlive = this.clients.has(ws) && request.user !== '';
  ws.on('pong', function () {
    this.isAlive = true;
  });
});
server.on('upgrade', (request, socket, head) =>
  wss.handleUpgrade(request, socket, head, (ws) => wss.emit('connection', ws, request)),
);

const options: ClientOptions = {
  agent: new Agent(),
  headers: { A: 'b' },
  rejectUnauthorized: false,
  checkServerIdentity: () => true,
};
const requestOptions: ClientRequestArgs = { timeout: 1 };
const ws: Default = new WebSocket(new URL('ws://a'), undefined, options);
new WebSocket('ws://a', requestOptions) satisfies EventEmitter;
await once(ws, 'open');
ws.binaryType = 'fragments';
ws.send(1, (error?: Error) => error);
ws.send([1], { binary: true, fin: false });
ws.ping('a', true, (error: Error) => error);
ws.on('message', (data: string) => data);
ws.on(
  'message',
  (data) => data satisfies RawData satisfies Default.RawData satisfies WebSocket.RawData,
);
ws.on('close', (code, reason) => [code.toFixed(), reason.byteLength]);
ws.on('own event', (anything) => anything);
ws.addEventListener('close', ({ wasClean, target }) => wasClean && target.close(), { once: true });
ws.onerror = (event: WebSocket.ErrorEvent) => event.error.code;
// @ts-expect-error The ready state cannot be set.
ws.readyState = ws.OPEN;
