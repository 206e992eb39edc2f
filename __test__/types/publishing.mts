// What a `message` listener is given can be published, and a server's port can be read.

import { WebSocketServer } from 'millrace-ws';

const wss = new WebSocketServer({ port: 0 });
wss.on('connection', (ws) => {
  ws.on('message', (data, isBinary) => {
    wss.publish('a', data, { binary: isBinary });
    wss.broadcast(data);
    ws.publish('a', data);
  });
  ws.onmessage = ({ data }) => wss.broadcast(data);
});
// @ts-expect-error An array is not published as JSON.
wss.publish('a', ['b']);

wss.address()?.port satisfies number | undefined;
// @ts-expect-error The path of a Unix socket has no port.
wss.address()?.port.toFixed();
