// Seeded properties of the packets that pass through a backplane.

import test from 'ava';
import {
  decodePacket,
  encodeBeacon,
  encodeForget,
  encodeMessage,
  encodePacket,
  versionOf,
} from '../../dist/backplanes/packet.js';
import { casesOf } from '../support/pace.mjs';
import { seeded } from '../support/random.mjs';

const CASES = casesOf(300);
const NAMES = ['a', 'größe *:?', '\ud800', '\udfff\ud800', '\0', '𝄞'.repeat(40)];
const NUMBERS = [0, 1, -1, 2 ** 53 - 1, 1 - 2 ** 53, 0n, 12n, 2n ** 128n - 1n, 1n - 2n ** 128n];

/** An item as it is expected back, and its bytes. */
function randomItem(random, topic) {
  const { pick, chance, below } = random;
  const key = pick([undefined, '', ...NAMES]);
  const stamp = { run: below(2 ** 32), runAt: 0, prior: pick(NUMBERS), priorAt: 0 };
  const kind =
    topic === undefined ? 'plain' : pick(['plain', 'numbered', 'beacon', 'forget', 'resync']);
  if (kind === 'forget') return [{ kind, key }, encodeForget(key)];
  const isChained = chance(50);
  if (kind === 'beacon')
    return [{ kind, stamp, isChained }, encodeBeacon(stamp, isChained ? 'chained' : 'message')];
  if (chance(30)) stamp.prior = undefined;
  if (kind === 'resync') {
    stamp.run = 2 ** 31 + below(2 ** 31);
    return [{ kind, stamp }, encodeBeacon(stamp, kind)];
  }
  const seq = kind === 'numbered' ? pick(NUMBERS) : undefined;
  const publication = {
    topic,
    payload: chance(50) ? random.text(below(40)) : random.bytes(below(40)),
    binary: chance(50),
    compress: chance(50),
    conflate: key,
    seq,
    previous:
      seq !== undefined && isChained ? pick(NUMBERS.filter((one) => one <= seq)) : undefined,
    retain: topic !== undefined && chance(30),
  };
  const item = { kind: 'message', publication, stamp: kind === 'numbered' ? stamp : undefined };
  return [item, encodeMessage(publication, item.stamp)];
}

function randomPacket(random) {
  const [origin, topic] = [random.bytes(12), random.pick([undefined, ...NAMES])];
  const all = Array.from({ length: 1 + random.below(8) }, () => randomItem(random, topic));
  const version = versionOf(all[0][1][0]);
  const pairs = all.filter(([, bytes]) => versionOf(bytes[0]) === version);
  const parts = pairs.map(([, bytes]) => bytes);
  const bytes = encodePacket(version, origin, topic, parts);
  return { origin, topic, items: pairs.map(([item]) => item), parts, bytes };
}

/** What an item says, without its times, which move with the clock. */
function meaning({ publication, stamp, ...rest }) {
  const payload = publication && Buffer.from(publication.payload).toString('hex');
  return JSON.stringify(
    [rest, { ...publication, payload }, { ...stamp, runAt: 0, priorAt: 0 }].map((part) =>
      Object.entries(part)
        .filter(([, value]) => value !== undefined)
        .sort(),
    ),
    (_, value) => (typeof value === 'bigint' ? `${value}n` : value),
  );
}

function forEachPacket(check) {
  for (let seed = 1; seed <= CASES; seed++) {
    const random = seeded(seed);
    check(randomPacket(random), random, `seed ${seed}`);
  }
}

test('a packet is read back as it was written, and holds no memory but its own', (t) => {
  forEachPacket(({ origin, topic, items, bytes }, _, seed) => {
    const read = decodePacket(bytes);
    t.deepEqual([read.origin, read.topic], [origin, topic], seed);
    t.deepEqual(read.items.map(meaning), items.map(meaning), seed);
    t.is(bytes.buffer.byteLength, bytes.length, seed);
  });
});

test('a packet that is cut short is ignored, unless it ends with a whole item', (t) => {
  forEachPacket(({ items, parts, bytes }, _, seed) => {
    const expected = [];
    let end = bytes.length;
    for (let count = parts.length - 1; count >= 0; count--) {
      end -= parts[count].length;
      expected.unshift([end, items.slice(0, count).map(meaning)]);
    }
    const read = Array.from(bytes, (_, at) => [at, decodePacket(bytes.subarray(0, at))?.items]);
    t.deepEqual(
      read.flatMap(([at, found]) => (found ? [[at, found.map(meaning)]] : [])),
      expected,
      seed,
    );
  });
});

// Packets have no checksum, as their transports have one. So a changed byte of a payload is another
// payload, and the property is that nothing is read that the bytes do not say.
test('a changed packet is ignored, or else gives only messages that its bytes spell out', (t) => {
  let [ignored, read] = [0, 0];
  forEachPacket(({ bytes }, random, seed) => {
    for (let round = 0; round < 60; round++) {
      const changed = [...bytes];
      const at = random.below(changed.length);
      const values = random.pick([[], [0], [255], [changed[at] ^ (1 << random.below(8))], [7, 7]]);
      changed.splice(at, random.below(2), ...values);
      const given = Buffer.from(changed);
      const packet = decodePacket(given);
      if (packet === undefined) ignored++;
      for (const { publication } of packet?.items ?? []) {
        if (publication === undefined) continue;
        read++;
        const { topic = '', conflate, payload } = publication;
        const names = [topic, conflate].filter((name) => name !== undefined);
        for (const field of [...names.map((name) => Buffer.from(name, 'utf16le')), payload]) {
          const length = Buffer.alloc(4);
          length.writeUInt32BE(field.length);
          if (!given.includes(Buffer.concat([length, field]))) t.fail(seed);
        }
      }
    }
  });
  t.true(ignored > CASES && read > CASES);
});
