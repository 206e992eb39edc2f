// Sends every message back.
//   PORT=8080 node examples/echo-server.mjs

import { WebSocketServer } from 'millrace-ws';

const wss = new WebSocketServer({
  host: '127.0.0.1',
  port: Number(process.env.PORT ?? 8080),
  perMessageDeflate: true,
});

wss.on('connection', (ws) => {
  ws.on('message', (data, isBinary) => ws.send(data, { binary: isBinary }));
});

wss.on('listening', () => console.log(`ws://127.0.0.1:${wss.address()?.port}`));
