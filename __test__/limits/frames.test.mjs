// What one peer can make a connection hold or do, once it is open.

import { deflateRawSync } from 'node:zlib';
import { EMPTY_BLOCKS, repeated } from '../support/empty-blocks.mjs';
import {
  collect,
  congest,
  next,
  onBothTransports,
  once,
  serve,
  until,
} from '../support/harness.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { ROLES } from '../support/roles.mjs';
import {
  BINARY,
  CONTINUATION,
  deflate,
  FIN,
  hex,
  PING,
  PONG,
  RSV1,
  TEXT,
} from '../support/wire.mjs';

const TOO_LONG = [1009, 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH'];
const TOO_MANY_PARTS = [1008, 'WS_ERR_TOO_MANY_BUFFERED_PARTS'];
const BAD_DEFLATE = [1007, 'Z_DATA_ERROR'];
const COMPRESSED = FIN | RSV1 | BINARY;

/** Sends `bytes`, and expects this refusal without sending any more. */
async function refuses(t, { peer, ws }, bytes, [closeCode, code]) {
  const [failed, messages] = [next(ws, 'error'), collect(ws)];
  peer.socket.write(bytes);
  t.is((await failed)[0].code, code);
  t.is(await peer.closeCode(), closeCode);
  t.is(messages.length, 0);
}

async function accepts(t, { peer, ws }, bytes, length) {
  peer.socket.write(bytes);
  t.is((await once(ws, 'message'))[0].length, length);
}

function emptyFragments(peer, count) {
  return Buffer.concat([peer.frame(BINARY), repeated(peer.frame(CONTINUATION), count - 1)]);
}

const SHAPES = {
  'one frame': (peer, bytes) => peer.frame(FIN | BINARY, bytes),
  'two frames': (peer, bytes) =>
    Buffer.concat([peer.frame(BINARY, bytes.subarray(9)), peer.frame(FIN, bytes.subarray(0, 9))]),
  'one compressed frame': (peer, bytes) => peer.frame(COMPRESSED, deflate(bytes)),
  'several deflate streams': (peer, bytes) => {
    const whole = Buffer.concat([deflateRawSync(bytes.subarray(9)), deflate(bytes.subarray(0, 9))]);
    return peer.frame(COMPRESSED, whole);
  },
};

for (const [role, open] of Object.entries(ROLES)) {
  for (const [shape, encode] of Object.entries(SHAPES)) {
    onBothTransports(`a ${role} takes maxPayload bytes in ${shape}, and no more`, async (t) => {
      // The longer one fills several batches.
      for (const maxPayload of [100, 600_000]) {
        const ends = await open(t, { maxPayload });
        await accepts(t, ends, encode(ends.peer, Buffer.alloc(maxPayload)), maxPayload);
        await refuses(t, ends, encode(ends.peer, Buffer.alloc(maxPayload + 1)), TOO_LONG);
      }
    });
  }

  onBothTransports(`a ${role} stops inflating at maxPayload, before the frame ends`, async (t) => {
    const ends = await open(t, { maxPayload: 50_000 });
    const bomb = deflate(Buffer.alloc(4_000_000));
    await refuses(t, ends, ends.peer.frame(COMPRESSED, bomb, bomb.length + 1), TOO_LONG);
    t.true(ends.ws.getStats().received.bytes <= 50_000);
  });

  onBothTransports(`a ${role} refuses a huge length at the header`, async (t) => {
    const unsupported = [1009, 'WS_ERR_UNSUPPORTED_DATA_PAYLOAD_LENGTH'];
    for (const [declared, refusal] of [
      [100 * 2 ** 20 + 1, TOO_LONG],
      [2 ** 32, TOO_LONG],
      [2 ** 53 - 1, TOO_LONG],
      [2n ** 53n, unsupported],
      [2n ** 64n - 1n, unsupported],
    ]) {
      const ends = await open(t);
      await refuses(t, ends, ends.peer.frame(FIN | BINARY, '', declared), refusal);
    }
  });

  onBothTransports(`a ${role} reserves nothing for a declared length`, async (t) => {
    const { peer, ws } = await open(t, { maxPayload: 0 });
    // No machine could grant this much.
    peer.socket.write(peer.frame(FIN | BINARY, 'a start', 2 ** 52));
    await until(() => ws.getStats().received.bytes === 7);
    ws.send('still open');
    t.deepEqual(await until(() => peer.texts.length && peer.texts), ['still open']);
  });

  for (const [options, most] of [
    [{}, 16_384],
    [{ maxFragments: 5 }, 5],
  ]) {
    onBothTransports(`a ${role} takes ${most} empty fragments, and no more`, async (t) => {
      const ends = await open(t, options);
      const whole = Buffer.concat([emptyFragments(ends.peer, most - 1), ends.peer.frame(FIN)]);
      await accepts(t, ends, whole, 0);
      await refuses(t, ends, emptyFragments(ends.peer, most + 1), TOO_MANY_PARTS);
    });
  }

  onBothTransports(`a ${role} limits the reads that a frame trickles over`, async (t) => {
    const ends = await open(t, { maxBufferedChunks: 4 });
    ends.peer.socket.write(ends.peer.frame(FIN | BINARY, '', 100));
    for (let sent = 1; sent <= 4; sent++) {
      ends.peer.socket.write('x');
      await until(() => ends.ws.getStats().received.bytes === sent);
    }
    await refuses(t, ends, 'x', TOO_MANY_PARTS);
  });

  for (const [type, block] of Object.entries(EMPTY_BLOCKS)) {
    onBothTransports(`a ${role} counts empty ${type} blocks toward maxPayload`, async (t) => {
      const blocks = repeated(block, 3000);
      const ends = await open(t, { maxPayload: blocks.length + 1 });
      const { peer } = ends;
      await accepts(t, ends, peer.frame(COMPRESSED, Buffer.concat([blocks, hex('00')])), 0);
      const flood = [peer.frame(RSV1 | BINARY, blocks), peer.frame(CONTINUATION, block)];
      await refuses(t, ends, Buffer.concat(flood), TOO_LONG);
    });
  }

  onBothTransports(`a ${role} takes maxFragments final blocks, and no more`, async (t) => {
    const ends = await open(t, { maxFragments: 5 });
    const message = (count) => ends.peer.frame(COMPRESSED, repeated(EMPTY_BLOCKS.final, count));
    for (const _ of [1, 2]) await accepts(t, ends, message(5), 0);
    await refuses(t, ends, message(6), TOO_MANY_PARTS);
  });

  onBothTransports(`a ${role} refuses data that does not inflate`, async (t) => {
    const cutOff = deflate('a message that is cut off in its block').subarray(0, 12);
    for (const payload of [hex('06'), hex('00 0100 0100'), cutOff]) {
      const ends = await open(t);
      await refuses(t, ends, ends.peer.frame(COMPRESSED, payload), BAD_DEFLATE);
    }
  });

  onBothTransports(`a ${role} lets no peer refer into another's window`, async (t) => {
    const secret = Buffer.from('the secret of another connection');
    const reference = deflate(secret, { dictionary: secret });
    // After an empty stored block, it goes through a pooled inflater and not the fast path.
    for (const start of [hex(''), EMPTY_BLOCKS.stored]) {
      const [owner, other] = [await open(t), await open(t)];
      const frame = (payload) => owner.peer.frame(COMPRESSED, Buffer.concat([start, payload]));
      await accepts(t, owner, frame(deflate(secret)), secret.length);
      await refuses(t, other, frame(reference), BAD_DEFLATE);
      await accepts(t, owner, frame(reference), secret.length);
    }
  });

  onBothTransports(`a ${role} drops a peer that pings and never reads`, async (t) => {
    const { peer, ws } = await open(t);
    const closeCodes = collect(ws, 'close');
    const pings = repeated(peer.frame(FIN | PING, Buffer.alloc(125)), 1000);
    let mostBuffered = 0;
    ws.on('ping', () => {
      mostBuffered = Math.max(mostBuffered, ws.bufferedAmount);
    });
    peer.socket.pause();
    for (let round = 0; round < 1000 && ws.readyState === ws.OPEN; round++) {
      await new Promise((resolve) => peer.socket.write(pings, () => setImmediate(resolve)));
    }
    t.deepEqual(await until(() => closeCodes.length && closeCodes), ['1006']);
    t.true(mostBuffered < 256 * 1024);
  });

  onBothTransports(`a ${role} owes a slow reader up to 60 pongs`, async (t) => {
    const { peer, ws } = await open(t);
    const pings = collect(ws, 'ping');
    peer.socket.pause();
    await congest(ws);
    peer.socket.write(repeated(peer.frame(FIN | PING), 60));
    await until(() => pings.length === 60);
    t.is(ws.readyState, ws.OPEN);
    peer.send(FIN | PING);
    t.is((await next(ws, 'close'))[0], 1006);
  });

  onBothTransports(`a ${role} answers any number of pings from a peer that reads`, async (t) => {
    const { peer, ws } = await open(t);
    peer.socket.write(repeated(peer.frame(FIN | PING), 5000));
    await until(() => peer.frames.length === 5000);
    t.true(peer.frames.every(({ opcode }) => opcode === PONG));
    t.is(ws.readyState, ws.OPEN);
  });

  onBothTransports(`a ${role} drops a refused peer that keeps its socket open`, async (t) => {
    const { peer, ws } = await open(t, { maxPayload: 1, closeTimeout: 20 });
    ws.on('error', () => {});
    peer.socket.pause();
    peer.send(FIN | TEXT, 'too long');
    t.is((await next(ws, 'close'))[0], 1006);
  });
}

onBothTransports('a refusal without an error listener ends only that connection', async (t) => {
  const wss = await serve(t, { maxPayload: 10 });
  const [offender, bystander] = [await rawClient(t, wss), await rawClient(t, wss)];
  offender.peer.send(FIN | BINARY, Buffer.alloc(11));
  t.is(await offender.peer.closeCode(), 1009);
  await accepts(t, bystander, bystander.peer.frame(FIN | TEXT, 'served'), 6);
});
