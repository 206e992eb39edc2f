// What a test might do while its timers are fake. No scenario waits for a timer of its own.

const assert = require('node:assert');
const { once } = require('node:events');

const LONG = 'a long message '.repeat(20_000);

async function connected(library, options, body) {
  const wss = new library.WebSocketServer({ host: '127.0.0.1', port: 0, ...options });
  await once(wss, 'listening');
  const client = new library.WebSocket(`ws://127.0.0.1:${wss.address().port}`, options);
  const [[server]] = await Promise.all([once(wss, 'connection'), once(client, 'open')]);
  await body({ wss, client, server });
  const open = [client, server].filter((ws) => ws.readyState !== ws.CLOSED);
  for (const ws of open) ws.terminate();
  await Promise.all(open.map((ws) => once(ws, 'close')));
  await new Promise((resolve) => wss.close(resolve));
}

async function echoes({ client, server }) {
  server.on('message', (data, binary) => server.send(data, { binary }));
  for (const text of ['one', 'two', LONG, LONG.slice(0, 2000)]) {
    const echoed = once(client, 'message');
    await new Promise((resolve) => client.send(text, resolve));
    assert.strictEqual(`${(await echoed)[0]}`, text);
  }
}

/** Each takes the library, and a function that moves the fake clock on. */
const AS_IN_WS = {
  echo: (library) => connected(library, {}, echoes),
  'compressed echo': (library) => connected(library, { perMessageDeflate: true }, echoes),
  'binary types': (library) =>
    connected(library, {}, async ({ client, server }) => {
      client.binaryType = 'arraybuffer';
      for (const data of [Uint8Array.of(1, 2), Uint8Array.of(1, 2).buffer, Buffer.of(1, 2)]) {
        server.send(data);
        assert.strictEqual(new Uint8Array((await once(client, 'message'))[0]).join(), '1,2');
      }
    }),
  'pause and ping': (library) =>
    connected(library, {}, async ({ client, server }) => {
      client.pause();
      await new Promise((resolve) => server.ping('beat', resolve));
      client.resume();
      assert.strictEqual(`${(await once(server, 'pong'))[0]}`, 'beat');
    }),
  'closing handshake': (library) =>
    connected(library, {}, async ({ client, server }) => {
      client.close(4000);
      const closes = await Promise.all([once(client, 'close'), once(server, 'close')]);
      assert.strictEqual(closes.map(([code]) => code).join(), '4000,4000');
    }),
  'closeTimeout on the fake clock': (library, advance) =>
    connected(library, {}, async ({ client, server }) => {
      server.pause();
      client.close();
      advance(30_000);
      assert.strictEqual((await once(client, 'close'))[0], 1006);
    }),
  'an idle hour': (library, advance) =>
    connected(library, {}, async (ends) => {
      advance(3_600_000);
      await echoes(ends);
    }),
  violation: (library) =>
    connected(library, { maxPayload: 4 }, async ({ client, server }) => {
      client.send('too long');
      const [[error], [code]] = await Promise.all([once(server, 'error'), once(client, 'close')]);
      assert.strictEqual(`${error.code} ${code}`, 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH 1009');
    }),
  stream: (library) =>
    connected(library, {}, async ({ client, server }) => {
      const stream = library.createWebSocketStream(server);
      stream.pipe(stream);
      client.send(LONG);
      assert.strictEqual(`${(await once(client, 'message'))[0]}`, LONG);
    }),
};

const ADDITIONS = {
  'publish and receive': (library) =>
    connected(library, { perMessageDeflate: true }, async ({ wss, client, server }) => {
      server.subscribe('topic');
      for (const text of ['short', LONG]) {
        wss.publish('topic', text);
        assert.strictEqual(`${(await client.receive()).data}`, text);
      }
    }),
  'a turn for each event': (library) =>
    connected(library, { allowSynchronousEvents: false }, echoes),
};

/** The scenarios that the package of this name must pass. */
exports.scenariosFor = (name) =>
  Object.entries(name === 'millrace-ws' ? { ...AS_IN_WS, ...ADDITIONS } : AS_IN_WS);

/** Needs one of Millrace's own timers, so it shows that no fake one was kept for good. */
exports.awaitFlushInterval = (library) =>
  connected(library, { flushInterval: 20 }, async ({ wss, client }) => {
    for (const text of ['at once', 'after the interval']) {
      wss.broadcast(text);
      assert.strictEqual(`${(await client.receive()).data}`, text);
    }
  });
