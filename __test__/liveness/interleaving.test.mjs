// The pings between data change no message.

import { randomBytes } from 'node:crypto';
import test from 'ava';
import * as wsLibrary from 'ws';
import { collect, sleep } from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';
import { link, SETTINGS } from './support/link.mjs';

const TEXT = randomBytes(200_000).toString('base64').replaceAll('A', '€');
const SIZES = [0, 10, 900, 5000, 17_000, 65_000, 70_000, 200_000];
/** These give the closest pings, and make publishes wait now and then. */
const OPTIONS = { heartbeat: { interval: 2000 }, backpressure: { maxLag: 10 } };

for (const [seed, setting] of SETTINGS.filter((it) => it.roundTrip === 0).entries()) {
  for (const perMessageDeflate of [false, { level: 1 }]) {
    const name = `${setting.name}${perMessageDeflate ? ', compressed' : ''}`;
    test.serial(`ws gets every kind of message whole and in order (${name})`, async (t) => {
      const random = seeded(seed + 1);
      const peerOptions = { library: wsLibrary, perMessageDeflate: Boolean(perMessageDeflate) };
      const ends = await link(t, setting, { ...OPTIONS, perMessageDeflate }, peerOptions);
      const { wss, ws, peer } = ends;
      const ways = [
        (text) => ws.send(text),
        (text) => ws.send(Buffer.from(text), { compress: false }),
        (text) => ws.send(new Blob([text])),
        (text) => ws.sendStream([text.slice(0, 7), text.slice(7)]),
        (text) => {
          ws.send(text.slice(0, -7), { fin: false });
          ws.send(text.slice(-7));
        },
      ];
      if (setting.role === 'server') {
        ws.subscribe('feed');
        ways.push(...Array(3).fill((text) => wss.publish('feed', text)));
      }
      const [sent, received, pings] = [[], collect(peer), collect(peer, 'ping')];
      for (let count = 0; count < 60; count++) {
        sent.push(TEXT.slice(count, count + random.pick(SIZES)));
        random.pick(ways)(sent.at(-1));
        if (random.below(8) === 0) await sleep(1);
      }
      ws.close(4000);
      const code = await new Promise((resolve) => peer.on('close', resolve));
      t.deepEqual([code, received.length], [4000, sent.length]);
      t.true(received.every((text, at) => text === sent[at]));
      t.is(pings.length > 0, setting.role === 'server');
    });
  }
}
