// The lesser exports of `ws`, and the private members that its dependants use.

import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import test from 'ava';
import {
  createWebSocketStream,
  extension,
  PerMessageDeflate,
  Receiver,
  Sender,
  subprotocol,
  WebSocket,
} from 'millrace-ws';
import { duplexPair } from '../support/duplex-pair.mjs';
import {
  collect,
  dial,
  echo,
  next,
  onBothTransports,
  once,
  pair,
  serve,
  settle,
  until,
} from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { hex } from '../support/wire.mjs';

function negotiated(options) {
  const deflate = new PerMessageDeflate(options);
  deflate.accept([{}]);
  return deflate;
}

onBothTransports(
  'sendFrame keeps its place among sends, and leaves the buffers alone',
  async (t) => {
    const { client, server } = await pair(t, { perMessageDeflate: true });
    const texts = collect(client, 'message', (data) => data.toString('utf8', 0, 3));
    const frames = Sender.frame(Buffer.from('pre'), { opcode: 1, fin: true, readOnly: false });
    server.send('1');
    server._sender.sendFrame(frames);
    server.send('2'.repeat(500_000));
    const written = new Promise((resolve) => server._sender.sendFrame(frames, resolve));
    server.send('3');
    t.falsy(await written);
    await settle(server);
    t.deepEqual(texts, ['1', 'pre', '222', 'pre', '3']);
    t.deepEqual(frames, [hex('8103'), Buffer.from('pre')]);
  },
);

onBothTransports(
  'setting _readyState cannot leave a subscription to the next connection',
  async (t) => {
    const { wss, server } = await pair(t);
    server.subscribe('private');
    server._readyState = WebSocket.CLOSING;
    server._socket.destroy();
    await once(server, 'close');
    t.is(wss.subscriberCount('private'), 0);
  },
);

onBothTransports('setSocket opens a connection on a stream that is no socket', async (t) => {
  const [client, server] = duplexPair().map((stream, index) => {
    const ws = new WebSocket(null);
    ws._isServer = index === 1;
    ws.setSocket(stream, Buffer.alloc(0), { maxPayload: 0 });
    return ws;
  });
  echo(server);
  const texts = collect(client);
  // Each reply is read while the message that caused it is still being handled.
  client.on('message', (data) =>
    data.length < 100_000 ? client.send(data + data) : client.close(1000),
  );
  client.send('ab');
  t.deepEqual(
    (await Promise.all([once(client, 'close'), once(server, 'close')])).map(([code]) => code),
    [1000, 1000],
  );
  t.true(texts.length === 17 && texts.every((text, at) => text === 'ab'.repeat(2 ** at)));
});

onBothTransports('a stream pipes both ways with backpressure, and closes cleanly', async (t) => {
  const wss = await serve(t, {}, (ws) => {
    const stream = createWebSocketStream(ws);
    stream.pipe(stream);
  });
  const ws = dial(t, wss.url);
  const stream = createWebSocketStream(ws);
  const sent = seeded(1).bytes(1_000_000);
  for (const chunk of seeded(2).split(sent, 50_000)) stream.write(chunk);
  await until(() => ws.isPaused);
  const chunks = collect(stream, 'data', (chunk) => chunk);
  await until(() => Buffer.concat(chunks).length === sent.length);
  t.true(Buffer.concat(chunks).equals(sent));
  stream.end();
  t.is((await Promise.all([once(ws, 'close'), once(stream, 'close')]))[0][0], 1005);
});

test('a stream reports errors, and destroying it drops the connection', async (t) => {
  const broken = await pair(t);
  broken.server._socket.write(hex('8300'));
  await t.throwsAsync(pipeline(createWebSocketStream(broken.client), new PassThrough()), {
    code: 'WS_ERR_INVALID_OPCODE',
  });

  const { client, server } = await pair(t);
  const stream = createWebSocketStream(client, { readableObjectMode: true });
  server.send('text');
  t.deepEqual(await once(stream, 'data'), ['text']);
  stream.destroy();
  t.is((await Promise.all([once(server, 'close'), once(stream, 'close')]))[0][0], 1006);
});

test('a Receiver reads what a Sender writes', async (t) => {
  const extensions = (isServer) => ({
    [PerMessageDeflate.extensionName]: negotiated({ isServer }),
  });
  const receiver = new Receiver({ isServer: true, extensions: extensions(true) });
  const sender = new Sender(receiver, extensions(false));
  const [texts, pings] = [collect(receiver), collect(receiver, 'ping')];
  sender.send('hel', { compress: true, mask: true, fin: false });
  sender.ping('p', true);
  sender.send(new Blob(['lo']), { mask: true, fin: true });
  sender.send('hello', { compress: true, mask: true, fin: true });
  sender.close(1000, 'bye', true);
  t.deepEqual(await once(receiver, 'conclude'), [1000, Buffer.from('bye')]);
  t.deepEqual([texts, pings], [['hello', 'hello'], ['p']]);
});

test('a Receiver emits at once, and fails like a stream', async (t) => {
  const receiver = new Receiver({ maxPayload: 3 });
  const texts = collect(receiver);
  receiver.write(hex('8101 61 8104'));
  t.deepEqual(texts, ['a']);
  t.is((await next(receiver, 'error'))[0].code, 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH');
});

test('PerMessageDeflate compresses and decompresses with context', async (t) => {
  const [server, client] = [negotiated({ isServer: true }), negotiated({ maxPayload: 20 })];
  const [compress, decompress] = [
    promisify(server.compress.bind(server)),
    promisify(client.decompress.bind(client)),
  ];
  const payloads = [await compress('same old words', true), await compress('same old words', true)];
  t.true(payloads[1].length < payloads[0].length / 2);
  for (const payload of payloads) t.is(`${await decompress(payload, true)}`, 'same old words');
  await t.throwsAsync(decompress(await compress('x'.repeat(21), true), true), {
    message: 'Max payload size exceeded',
  });
  t.deepEqual(new PerMessageDeflate({ serverMaxWindowBits: 9 }).offer(), {
    server_max_window_bits: 9,
    client_max_window_bits: true,
  });
});

test('the header helpers parse and format', (t) => {
  const header = 'a; b; c=1; c=2, a, d';
  t.is(extension.format(extension.parse(header.replace('=2', '="\\2"'))), header);
  t.deepEqual(subprotocol.parse('a , b'), new Set(['a', 'b']));
  t.throws(() => subprotocol.parse('a,,b'), {
    instanceOf: SyntaxError,
    message: 'Unexpected character at index 2',
  });
});
