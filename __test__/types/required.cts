// The ways in which CommonJS programs typed for `ws` name things.

import type { IncomingMessage } from 'node:http';
import Default, {
  WebSocket as Named,
  type RawData,
  Server,
  type WebSocketServer,
} from 'millrace-ws';

import WebSocket = require('millrace-ws');

interface Tracked extends WebSocket {
  isAlive: boolean;
}

class Custom extends WebSocket.WebSocket {
  name = 'custom';
}

const options: WebSocket.ServerOptions = {
  port: 0,
  perMessageDeflate: { zlibDeflateOptions: { memLevel: 7 } },
};
const plain: WebSocket.Server = new WebSocket.Server(options);
const same: WebSocketServer = plain;
const custom: Server<typeof Custom> = new Server({ noServer: true, WebSocket: Custom });

same.on('connection', (ws: Tracked, request: IncomingMessage) => [ws.isAlive, request.url]);
custom.on('connection', (ws) => ws.name.length + [...custom.clients][0].name.length);
(plain.address() as WebSocket.AddressInfo).port.toFixed();

const sockets: [Default, Named, WebSocket.WebSocket] = [
  new Default(null),
  new Named('ws://a', ['b']),
  new Custom(null),
];
sockets[0].on('message', (data: WebSocket.RawData, isBinary: boolean) => [
  data satisfies RawData,
  isBinary,
]);
sockets[1].onmessage = (event: WebSocket.MessageEvent) => event.data satisfies WebSocket.Data;
WebSocket.createWebSocketStream(sockets[2], { encoding: 'utf8' }).end();
WebSocket.OPEN satisfies 1;
