// The socket's share of the API of `ws`.

import test from 'ava';
import { WebSocket } from 'millrace-ws';
import { collect, dial, next, once, pair, serve, settle, until } from '../support/harness.mjs';
import { rawServer } from '../support/raw-peer.mjs';

test('send takes every data type', async (t) => {
  const { client, server } = await pair(t);
  const abc = Uint8Array.of(0, 97, 98, 99, 0);
  const shared = new SharedArrayBuffer(3);
  new Uint8Array(shared).set(abc.subarray(1, 4));
  const binary = [
    abc.subarray(1, 4),
    new DataView(abc.buffer, 1, 3),
    abc.buffer.slice(1, 4),
    shared,
  ];
  binary.push([97, 98, 99], new Blob(['a', 'bc']), { valueOf: () => 'abc' });
  const received = collect(server, 'message', (data, isBinary) => [`${data}`, isBinary]);
  for (const data of [...binary, 'abc', 0, undefined, '\ud800']) client.send(data);
  client.send('abc', { binary: true });
  client.send(Buffer.from('abc'), { binary: false });
  await settle(client);
  const rest = [
    ['abc', false],
    ['0', false],
    ['', true],
    ['\ufffd', false],
    ['abc', true],
    ['abc', false],
  ];
  t.deepEqual(received, [...binary.map(() => ['abc', true]), ...rest]);
  t.throws(() => client.send({}), { instanceOf: TypeError });
});

test('binaryType shapes binary messages, and leaves text alone', async (t) => {
  const { client, server } = await pair(t);
  const as = async (type, binary = true) => {
    client.binaryType = type;
    for (const part of ['ab', '']) server.send(part, { binary, fin: false });
    server.send('c');
    return (await once(client, 'message'))[0];
  };
  t.deepEqual(await as('nodebuffer'), Buffer.from('abc'));
  t.deepEqual(await as('arraybuffer'), Uint8Array.of(97, 98, 99).buffer);
  t.deepEqual(await as('fragments'), [Buffer.from('ab'), Buffer.from('c')]);
  t.is(await (await as('blob')).text(), 'abc');
  t.deepEqual(await as('unknown', false), Buffer.from('abc'));
  t.is(client.binaryType, 'blob');
});

test('mask and compress can be turned off for a message', async (t) => {
  const { peer, ws } = await rawServer(t, 'permessage-deflate');
  ws.send('a', { mask: false, compress: false });
  ws.ping('b', false);
  await until(() => peer.frames.length === 2);
  t.deepEqual(
    peer.frames.map(({ head, key }) => [head, key]),
    [
      [0x81, undefined],
      [0x89, undefined],
    ],
  );
});

test('autoPong and skipUTF8Validation can be changed', async (t) => {
  const { client, server } = await pair(t, { autoPong: false, skipUTF8Validation: true });
  const pongs = collect(client, 'pong');
  client.ping(7);
  client.send(Buffer.of(0xff), { binary: false });
  t.deepEqual(await once(server, 'message'), [Buffer.of(0xff), false]);
  await settle(server);
  t.deepEqual(pongs, []);
});

test('bad arguments throw and leave the connection open', async (t) => {
  const { client } = await pair(t);
  const code = 'WS_ERR_INVALID_ARGUMENT';
  for (const bad of [999, 1004, 1005, 1006, 1015, 5000, '1000'])
    t.throws(() => client.close(bad), { code, instanceOf: TypeError });
  t.throws(() => client.close(1000, 'é'.repeat(62)), { code, instanceOf: RangeError });
  t.throws(() => client.ping(Buffer.alloc(126)), { code, instanceOf: RangeError });
  await settle(client);
});

test('sending throws before the open, and fails quietly after the close', async (t) => {
  const ws = dial(t, (await serve(t)).url);
  for (const method of ['send', 'ping', 'pong']) {
    t.throws(() => ws[method]('a'), {
      message: 'WebSocket is not open: readyState 0 (CONNECTING)',
    });
  }
  await once(ws, 'open');
  ws.close();
  ws.send('abc');
  const error = await new Promise((resolve) => ws.ping('de', resolve));
  t.like(error, {
    code: 'WS_ERR_NOT_OPEN',
    message: 'WebSocket is not open: readyState 2 (CLOSING)',
  });
  t.is(ws.bufferedAmount, 5);
});

test('a Blob that cannot be read fails what is queued and closes the connection', async (t) => {
  const { client } = await pair(t);
  const broken = Object.assign(new Blob(['a']), {
    arrayBuffer: () => Promise.reject(new Error('gone')),
  });
  const results = [broken, 'b'].map((data) => new Promise((resolve) => client.send(data, resolve)));
  const [[error]] = await Promise.all([next(client, 'error'), next(client, 'close')]);
  t.deepEqual(await Promise.all(results), [error, error]);
  t.is(error.message, 'gone');
});

test('EventTarget listeners get events like those of a browser', async (t) => {
  const { client, server } = await pair(t);
  const seen = [];
  const listener = ({ type, target, data }) => seen.push([type, target === server, data]);
  server.addEventListener('message', listener);
  server.addEventListener('message', listener);
  server.addEventListener('message', { handleEvent: () => seen.push('once') }, { once: true });
  server.addEventListener('toString', listener);
  client.send('a');
  client.send(Buffer.from('b'));
  await settle(client);
  server.removeEventListener('message', listener);
  t.deepEqual(seen, [['message', true, 'a'], 'once', ['message', true, Buffer.from('b')]]);
  t.deepEqual(server.eventNames(), []);

  client.close(4000, 'bye');
  t.like(await new Promise((resolve) => server.addEventListener('close', resolve)), {
    code: 4000,
    reason: 'bye',
    wasClean: true,
  });
});

test('an on* property holds one handler, apart from other listeners', (t) => {
  const ws = new WebSocket(null);
  const [first, second] = [() => t.fail(), ({ message, error }) => t.is(message, error.message)];
  ws.addEventListener('error', second);
  t.is(ws.onerror, null);
  ws.onerror = first;
  ws.onerror = second;
  ws.removeEventListener('error', second);
  t.deepEqual([ws.onerror, ws.listenerCount('error')], [second, 1]);
  ws.emit('error', new Error('x'));
  ws.onerror = 'not a function';
  t.deepEqual([ws.onerror, ws.listenerCount('error')], [null, 0]);
  t.plan(4);
});

test('state constants are on the class and on instances', (t) => {
  for (const holder of [WebSocket, new WebSocket(null)]) {
    t.deepEqual([holder.CONNECTING, holder.OPEN, holder.CLOSING, holder.CLOSED], [0, 1, 2, 3]);
  }
});
