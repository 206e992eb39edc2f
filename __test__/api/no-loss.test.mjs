// However a program reads and however its connection ends, it gets each message that had arrived
// whole, and only then learns of the end.

import { createServer } from 'node:https';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { createWebSocketStream, handle, WebSocketServer } from 'millrace-ws';
import { createServer as createAddonServer } from 'millrace-ws/tls';
import { engine } from '../../dist/native/engine.js';
import { selfSigned } from '../support/certificate.mjs';
import { HOST, listen, next, onBothTransports, serve, sleep, until } from '../support/harness.mjs';
import { RawPeer, upgradeRequest } from '../support/raw-peer.mjs';
import { BINARY, CLOSE, closePayload, deflate, FIN, PING, RSV1 } from '../support/wire.mjs';

const certificate = selfSigned();
const ignore = () => {};

/**
 * Each reads until it is told of the end, and gives every message to `take`, whose promise makes it
 * a slow reader.
 */
const READERS = {
  'a message listener': async (ws, take) => {
    ws.on('message', (data) => {
      ws.pause();
      take(data).then(() => ws.resume());
    });
    await next(ws, 'close');
  },
  'receive()': async (ws, take) => {
    for (;;) await take((await ws.receive()).data);
  },
  'for await': async (ws, take) => {
    for await (const { data } of ws) await take(data);
  },
  'streams()': async (ws, take) => {
    for await (const stream of ws.streams()) await take(await buffer(stream));
  },
  'handle()': (ws, take) => handle(ws, ({ data }) => take(data)),
  'createWebSocketStream()': async (ws, take, ends) => {
    ends.stream = createWebSocketStream(ws, { readableObjectMode: true });
    for await (const data of ends.stream) await take(data);
  },
};

/** Each comes when every message is in our kernel, or further. */
const ENDINGS = {
  'the peer closes': ({ peer }) => peer.socket.end(peer.frame(FIN | CLOSE, closePayload(1000))),
  'we close': async ({ ws, peer }) => {
    ws.close(1000);
    await peer.closeCode();
    peer.socket.end(peer.frame(FIN | CLOSE, closePayload(1000)));
  },
  'the peer ends in mid-frame': ({ peer }) => peer.socket.end(peer.frame(FIN | BINARY, 'cut', 9)),
  'the peer resets': ({ tcp }) => tcp.resetAndDestroy(),
  'our write fails': ({ ws, tcp, stream }) => {
    tcp.resetAndDestroy();
    if (stream) stream.write('too late');
    else ws.send('too late');
  },
  'the peer breaks the protocol': ({ peer }) => peer.send(FIN | 3, ''),
  'our close times out': ({ ws }) => ws.close(1000),
  'the peer is too slow': ({ ws }) => {
    while (ws.readyState === ws.OPEN) ws.send(FILLER, { compress: false });
  },
  'we terminate': ({ ws }) => ws.terminate(),
};
const FILLER = Buffer.alloc(1024 * 1024);

/** As in `ws`, `terminate()` drops what the application's own pause has left in the kernel. */
const PAUSES_ITSELF = ['a message listener', 'createWebSocketStream()'];

const TLS_SERVERS = { "Node's TLS": createServer, "the addon's TLS": createAddonServer };

async function open(t, link, options) {
  const isTls = link !== 'TCP';
  let wss;
  let port;
  if (isTls) {
    const server = TLS_SERVERS[link](certificate);
    wss = new WebSocketServer({ server, ...options });
    port = await listen(t, server);
  } else {
    wss = await serve(t, options);
    port = wss.port;
  }
  const tcp = connect(port, HOST);
  const socket = isTls ? connectTls({ socket: tcp, ca: certificate.cert }) : tcp;
  const peer = new RawPeer(t, socket, true);
  socket.write(upgradeRequest({ 'Sec-WebSocket-Extensions': 'permessage-deflate' }));
  const [ws] = await next(wss, 'connection');
  ws.on('error', ignore);
  await until(() => peer.head);
  return { ws, peer, tcp };
}

/**
 * Sends a few messages. For a large backlog it first sends until the reader and Node's stream are
 * full, so that the last few stay in the kernel. Resolves with them all, once our kernel has them.
 */
async function sendBacklog({ ws, peer, tcp }, { isCompressed, isLarge }) {
  const sent = [];
  const sendSome = () => {
    const texts = [0, 1, 2].map((offset) => `${sent.length + offset}`.padEnd(3000, '.'));
    const frames = texts.map((text) =>
      isCompressed
        ? peer.frame(FIN | RSV1 | BINARY, deflate(text, { level: 0 }))
        : peer.frame(FIN | BINARY, text),
    );
    sent.push(...texts);
    return new Promise((resolve) => peer.socket.write(Buffer.concat(frames), resolve));
  };
  while (isLarge && ws._socket.readableLength < ws._socket.readableHighWaterMark) {
    await sendSome();
    await nextTurn();
  }
  await sendSome();
  await until(() => !engine.tcpProgress(tcp._handle.fd)?.unacknowledged);
  return sent;
}

/** Returns whether the reader got all that was sent. */
async function tryCase(t, reader, ending, { link, isCompressed, isLarge }) {
  const ends = await open(t, link, {
    perMessageDeflate: isCompressed,
    closeTimeout: ending === 'our close times out' ? 20 : undefined,
    backpressure: { limit: 1 },
  });
  const { ws, peer } = ends;
  const taken = [];
  let release;
  const ended = new Promise((resolve) => {
    release = resolve;
  });
  const take = async (data) => {
    taken.push(`${data}`);
    await ended;
    if (taken.length % 10 === 2) await sleep(3);
  };
  const closed = next(ws, 'close');
  const reading = READERS[reader](ws, take, ends).catch(ignore);
  // The first read lets Direct take over.
  peer.send(FIN | PING, '');
  await until(() => peer.frames.length > 0);
  const sent = await sendBacklog(ends, { isCompressed, isLarge });
  await until(() => taken.length > 0);
  await ENDINGS[ending](ends);
  release();
  await reading;
  const got = [...taken];
  await closed;
  return isDeepStrictEqual(got, sent);
}

for (const reader of Object.keys(READERS)) {
  onBothTransports(
    `${reader} gets every message, however the connection ends`,
    async (t, transport) => {
      // Node's TLS is always on the Stream transport.
      const links = ['TCP', "the addon's TLS", ...(transport === 'stream' ? ["Node's TLS"] : [])];
      const losses = [];
      for (const ending of Object.keys(ENDINGS)) {
        const isAsInWs = ending === 'we terminate' && PAUSES_ITSELF.includes(reader);
        const cases = (isAsInWs ? [false] : [false, true])
          .flatMap((isLarge) => links.map((link) => ({ isLarge, link })))
          .flatMap((rest) => [false, true].map((isCompressed) => ({ ...rest, isCompressed })));
        const run = async (given) => {
          if (!(await tryCase(t, reader, ending, given)))
            losses.push(`${ending} ${JSON.stringify(given)}`);
        };
        await Promise.all(cases.map(run));
      }
      t.deepEqual(losses, []);
    },
  );
}
