// Which fragments and reads count toward `maxFragments` and `maxBufferedChunks`.

import { randomBytes } from 'node:crypto';
import test from 'ava';
import { Protocol } from 'millrace-ws/protocol';
import { next, onBothTransports, once, pair, serve } from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { ROLES } from '../support/roles.mjs';
import { BINARY, CONTINUATION, encodeFrame, FIN } from '../support/wire.mjs';

const TOO_MANY = 'WS_ERR_TOO_MANY_BUFFERED_PARTS';

/** One message of `count` fragments that each carry `part`. */
function fragments(count, part, isMasked) {
  const frame = (head) => encodeFrame(head, part, isMasked);
  const middle = frame(CONTINUATION);
  return Buffer.concat([
    frame(BINARY),
    Buffer.alloc(middle.length * (count - 2), middle),
    frame(FIN),
  ]);
}

for (const [role, open] of Object.entries(ROLES)) {
  onBothTransports(`a ${role} takes 4 MiB in fragments of 64 bytes`, async (t) => {
    const { peer, ws } = await open(t);
    const part = randomBytes(64);
    peer.socket.write(fragments(65_536, part, peer.isClient));
    t.true((await once(ws, 'message'))[0].equals(Buffer.alloc(2 ** 22, part)));
  });

  for (const [options, length] of [
    [{}, 15],
    [{ maxFragments: 16_384 }, 64],
  ]) {
    const title = `a ${role} with ${JSON.stringify(options)} counts fragments of ${length} bytes`;
    onBothTransports(title, async (t) => {
      const { peer, ws } = await open(t, options);
      peer.socket.write(fragments(16_385, Buffer.alloc(length), peer.isClient));
      t.deepEqual([(await next(ws, 'error'))[0].code, await peer.closeCode()], [TOO_MANY, 1008]);
    });
  }
}

onBothTransports('a limit that is set on wss.options later counts every fragment', async (t) => {
  const wss = await serve(t);
  t.is(wss.options.maxFragments, 16_384);
  wss.options.maxFragments = 3;
  const { peer } = await rawClient(t, wss);
  peer.socket.write(fragments(4, Buffer.alloc(64), true));
  t.is(await peer.closeCode(), 1008);
});

onBothTransports('many fragments do not become as many Buffers', async (t) => {
  const { peer, ws } = await ROLES.client(t);
  ws.binaryType = 'fragments';
  const part = randomBytes(16);
  peer.socket.write(fragments(100_001, part, false));
  const [parts] = await once(ws, 'message');
  t.true(parts.length < 20_000 && Buffer.concat(parts).equals(Buffer.alloc(16 * 100_001, part)));
});

onBothTransports('fragments that compress to next to nothing are judged inflated', async (t) => {
  const { client, server } = await pair(t, { perMessageDeflate: true });
  const line = '{"symbol":"ACME","price":47.11}\n';
  for (let left = 17_000; left > 0; left--) client.send(line, { fin: left === 1 });
  t.true(`${(await once(server, 'message'))[0]}` === line.repeat(17_000));
});

test('a Protocol counts every part only under a limit that was given', (t) => {
  const outcome = (options, wire, step = wire.length) => {
    const protocol = new Protocol({ role: 'client', ...options });
    for (let at = 0; at < wire.length; at += step) {
      const [event] = protocol.receive(wire.subarray(at, at + step));
      if (event !== undefined) return event.error?.code ?? event.data.length;
    }
  };
  const fragmented = fragments(20_000, Buffer.alloc(16), false);
  t.is(outcome({ maxFragments: undefined }, fragmented), 320_000);
  t.is(outcome({ maxFragments: 16_384 }, fragmented), TOO_MANY);
  const whole = encodeFrame(FIN | BINARY, Buffer.alloc(4_200_000));
  t.is(outcome({}, whole, 16), 4_200_000);
  t.is(outcome({ maxBufferedChunks: null }, whole, 15), TOO_MANY);
  t.is(outcome({ maxBufferedChunks: 100 }, whole, 16), TOO_MANY);
});
