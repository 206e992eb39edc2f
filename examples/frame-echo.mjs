// Sends every frame back, over a raw TCP socket, with no HTTP server and no WebSocket object.
//   PORT=8080 node examples/frame-echo.mjs

import { createServer } from 'node:net';
import { Protocol, serverHandshake } from 'millrace-ws/protocol';

const MAX_HEAD = 16 * 1024;

const server = createServer((socket) => {
  let received = Buffer.alloc(0);
  socket.on('error', () => socket.destroy());
  socket.on('data', function readHead(chunk) {
    received = Buffer.concat([received, chunk]);
    const end = received.indexOf('\r\n\r\n');
    if (end < 0) return void (received.length > MAX_HEAD && socket.destroy());
    socket.off('data', readHead);

    const [requestLine, ...lines] = received.toString('latin1', 0, end).split('\r\n');
    const headers = Object.fromEntries(lines.map((line) => line.split(/:\s*(.*)/)));
    const handshake = serverHandshake(
      { method: requestLine.split(' ')[0], headers },
      { perMessageDeflate: true },
    );
    if (!handshake.accepted) return void socket.end(handshake.response);
    socket.write(handshake.response);
    echoFrames(socket, handshake.extensions, received.subarray(end + 4));
  });
});

/**
 * @param {import('node:net').Socket} socket
 * @param {string} extensions
 * @param {Buffer} head
 */
function echoFrames(socket, extensions, head) {
  const protocol = new Protocol({ role: 'server', extensions, frames: true });
  /** @param {Buffer} bytes */
  const receive = (bytes) => {
    for (const event of protocol.receive(bytes)) {
      if (event.type === 'frame')
        socket.write(protocol.send(event.data, { binary: event.isBinary, fin: event.fin }));
      else if (event.type === 'ping') socket.write(protocol.pong(event.data));
      else if (event.type === 'close') socket.end(protocol.close(event.code));
      else if (event.type === 'error') socket.end(protocol.close(event.closeCode));
    }
    if (socket.writableNeedDrain) socket.pause();
  };
  socket.on('data', receive).on('drain', () => socket.resume());
  socket.on('close', () => protocol.dispose());
  receive(head);
}

server.listen(Number(process.env.PORT ?? 8080), '127.0.0.1', () => {
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  console.log(`ws://127.0.0.1:${port}`);
});
