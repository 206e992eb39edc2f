// `millrace-ws/protocol` and `wrap`.

import { createServer } from 'node:http';
import test from 'ava';
import { wrap } from 'millrace-ws';
import { clientHandshake, Protocol, serverHandshake } from 'millrace-ws/protocol';
import { duplexPair } from '../support/duplex-pair.mjs';
import { dial, echo, HOST, listen, onBothTransports, once } from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { hex } from '../support/wire.mjs';

function headersOf(response) {
  const lines = response.trim().split('\r\n').slice(1);
  return Object.fromEntries(lines.map((line) => line.split(': ')));
}

function ends(t, options = {}) {
  const both = ['client', 'server'].map((role) => new Protocol({ role, ...options }));
  t.teardown(() => both.map((end) => end.dispose()));
  return both;
}

test.serial('the handshake helpers agree with each other', (t) => {
  const client = clientHandshake({
    protocols: ['a', 'b'],
    perMessageDeflate: { serverMaxWindowBits: 10 },
  });
  const server = serverHandshake(
    { method: 'GET', headers: client.headers },
    { perMessageDeflate: true, handleProtocols: () => 'b' },
  );
  const negotiated = { protocol: 'b', extensions: 'permessage-deflate; server_max_window_bits=10' };
  const headers = headersOf(server.response);
  t.like(server, { accepted: true, ...negotiated });
  t.deepEqual(client.check({ statusCode: 101, headers }), negotiated);
  t.throws(() => client.check({ statusCode: 200, headers }), { code: 'WS_ERR_INVALID_HANDSHAKE' });
  t.throws(() => clientHandshake().check({ statusCode: 101, headers }), { message: /Accept/ });

  const refused = serverHandshake({ method: 'PUT', headers: client.headers });
  t.like(refused, { accepted: false, error: { status: 405 } });
  t.regex(refused.response, /^HTTP\/1.1 405 /);
});

test.serial('any split of the bytes gives the same events', (t) => {
  for (let seed = 0; seed < 12; seed++) {
    const random = seeded(seed);
    const [sender, receiver] = ends(t, { perMessageDeflate: seed % 2 === 0 }).sort(() =>
      seed % 4 < 2 ? 1 : -1,
    );
    const [frames, expected] = [[], []];
    for (let count = 0; count < 10; count++) {
      const parts = Array.from({ length: 1 + random.below(3) }, () =>
        random.text(random.pick([0, 50, 2000, 140_000])),
      );
      const isBinary = random.chance(50);
      for (const [at, part] of parts.entries()) {
        frames.push(
          sender.ping(`${at}`),
          sender.send(part, { binary: isBinary, fin: at === parts.length - 1 }),
        );
        expected.push({ type: 'ping', data: Buffer.from(`${at}`) });
      }
      expected.push({ type: 'message', data: Buffer.from(parts.join('')), isBinary });
    }
    frames.push(sender.close(1000, 'bye'), sender.pong());
    expected.push({ type: 'close', code: 1000, reason: Buffer.from('bye') });
    const pieces = random.split(Buffer.concat(frames), [40, 5000, 1e7][seed % 3]);
    const summary = (events) =>
      events.map((event) => ({ ...event, data: event.data?.toString('base64') }));
    t.deepEqual(summary(pieces.flatMap((piece) => receiver.receive(piece))), summary(expected));
  }
});

test.serial('frames are reported one by one on request', (t) => {
  const [client] = ends(t, { frames: true });
  const events = [...hex('01 01 c3 00 00 80 02 a961 82 00')].flatMap((byte) =>
    client.receive(Uint8Array.of(byte)),
  );
  t.deepEqual(events, [
    { type: 'frame', data: hex('c3'), isBinary: false, first: true, fin: false },
    { type: 'frame', data: hex(''), isBinary: false, first: false, fin: false },
    { type: 'frame', data: hex('a961'), isBinary: false, first: false, fin: true },
    { type: 'frame', data: hex(''), isBinary: true, first: true, fin: true },
  ]);
});

test.serial('it reports a violation, and answers nothing by itself', (t) => {
  const [client, server] = ends(t, { maxPayload: 2 });
  t.is(server.receive(client.ping('a'))[0].type, 'ping');
  t.deepEqual(server.send('b'), hex('81 01 62'));
  t.like(server.receive(client.send('abc')), [
    { type: 'error', closeCode: 1009, error: { code: 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH' } },
  ]);
  t.deepEqual(server.receive(client.send('a')), []);
  server.dispose();
  t.throws(() => server.send('a'), { code: 'WS_ERR_DISPOSED' });
  t.throws(() => new Protocol({}), { message: /"role"/ });
  t.throws(() => new Protocol({ role: 'client', extensions: 'other' }), {
    message: /"extensions"/,
  });
});

onBothTransports('wrap gives a WebSocket on any stream', async (t) => {
  const [near, far] = duplexPair();
  const client = wrap(near, { role: 'client', perMessageDeflate: true, head: hex('81 01 61') });
  echo(wrap(far, { role: 'server', perMessageDeflate: true }));
  client.send('b'.repeat(100));
  t.deepEqual(
    [`${(await client.receive()).data}`, `${(await client.receive()).data}`],
    ['a', 'b'.repeat(100)],
  );
  t.true(client.getStats().sent.wireBytes < 10);
  client.close(1000);
  t.is((await once(client, 'close'))[0], 1000);
});

onBothTransports('wrap takes what serverHandshake negotiated', async (t) => {
  const server = createServer().on('upgrade', (request, socket, head) => {
    const { response, protocol, extensions } = serverHandshake(request, {
      perMessageDeflate: true,
    });
    socket.write(response);
    const ws = wrap(socket, { role: 'server', protocol, extensions, head });
    ws.send(`${ws.protocol} ${ws.extensions}`);
  });
  const client = dial(t, `ws://${HOST}:${await listen(t, server)}`, 'x');
  t.is(`${(await client.receive()).data}`, 'x permessage-deflate');
});
