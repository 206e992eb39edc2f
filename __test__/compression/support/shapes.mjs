// Seeded feeds in formats that the benchmarks do not have. The values are made up.

import { seeded } from '../../support/random.mjs';

const WORDS =
  `about after again also anyone back because before build call can check could day deploy
did does done fine for from getting going good have here how just know later like look lunch maybe
meeting more need next not now okay one out over please pretty really review right see should some
soon still sure team thanks that the then there think this time today tomorrow was we week well what
when will with work would yes you`.split(/\s/);

const letters = (random, length, from) => Array.from({ length }, () => random.pick(from)).join('');
const hexadecimal = (random, length) => letters(random, length, '0123456789abcdef');
const words = (random, most) =>
  Array.from({ length: 1 + random.below(most) }, () => random.pick(WORDS)).join(' ');
const dollars = (cents) => (cents / 100).toFixed(2);

function packed(value) {
  if (typeof value === 'string') return [0xa0 + value.length, ...Buffer.from(value)];
  if (typeof value === 'object') {
    const entries = Object.entries(value);
    return [0x80 + entries.length, ...entries.flat().flatMap(packed)];
  }
  const bytes = Buffer.alloc(8);
  if (Number.isInteger(value)) bytes.writeBigUInt64BE(BigInt(value));
  else bytes.writeDoubleBE(value);
  return Number.isInteger(value) && value < 2 ** 32
    ? [0xce, ...bytes.subarray(4)]
    : [Number.isInteger(value) ? 0xcf : 0xcb, ...bytes];
}

/** Each makes the next message about one subject: an instrument, a room or a repository. */
export const SHAPES = {
  FIX({ random, now, count }, { name, cents, serial }) {
    const time = new Date(now).toISOString().replace(/[-Z]/g, '').replace('T', '-');
    const entries = Array.from({ length: 1 + random.below(3) }, (_, at) => [
      `279=${random.below(3)}|269=${random.below(2)}|278=${serial * 4 + at}|55=${name}`,
      `270=${dollars(cents + random.below(5))}|271=${100 * (1 + random.below(40))}`,
    ]);
    const body = `35=X|49=VENUE|56=FEED|34=${count}|52=${time}|268=${entries.length}|${entries.flat().join('|')}|`;
    const sum = `${random.below(256)}`.padStart(3, '0');
    return `8=FIX.4.4|9=${body.length}|${body}10=${sum}|`.replaceAll('|', '\x01');
  },
  CSV({ random, now }, { name, cents, serial }) {
    const sizes = [random.below(30), random.below(30)].map((lots) => 100 * lots);
    const venue = random.pick(['XNAS', 'XNYS', 'ARCX', 'BATS']);
    const time = new Date(now).toISOString();
    return ['Q', name, time, dollars(cents), dollars(cents + 2), ...sizes, venue, serial].join();
  },
  MessagePack({ random, now }, { name, cents, serial }) {
    const side = random.pick(['buy', 'sell']);
    const trade = { id: serial, price: cents / 100, amount: random.below(5000) / 1000, side };
    return Buffer.from(packed({ event: 'trade', market: name, time: now, trade }));
  },
  chat({ random, now }, { key, people }) {
    const [user, ts] = [random.pick(people), `${(now / 1000).toFixed(3)}${random.below(9)}00`];
    const channel = `C${key.slice(0, 10).toUpperCase()}`;
    if (random.chance(35)) return JSON.stringify({ type: 'user_typing', channel, user });
    const said = { text: words(random, 25), client_msg_id: hexadecimal(random, 32), edited: false };
    const reacted = { reaction: random.pick(WORDS), item: { type: 'message', channel, ts } };
    const [type, rest] = random.chance(75) ? ['message', said] : ['reaction_added', reacted];
    return JSON.stringify({ type, channel, user, ...rest, team: 'T024BE7LD', event_ts: ts });
  },
  'long JSON'({ random, now }, { name, key, people, serial }) {
    const base = `https://code.example/api/projects/${name.toLowerCase()}`;
    const links = ['issues', 'branches', 'tags', 'releases', 'members', 'hooks', 'pipelines'];
    const commits = Array.from({ length: 1 + random.below(12) }, () => {
      const [id, author] = [hexadecimal(random, 40), random.pick(people)];
      return {
        id,
        message: words(random, 14),
        timestamp: new Date(now - random.below(1e7)).toISOString(),
        url: `${base}/commits/${id}`,
        author: { name: author, email: `${author}@code.example`, verified: true },
        modified: [`src/${random.pick(WORDS)}/${random.pick(WORDS)}.ts`],
      };
    });
    const project = { key, name, visibility: 'internal', default_branch: 'main', archived: false };
    for (const link of links) project[`${link}_url`] = `${base}/${link}{/id}`;
    return JSON.stringify({ object_kind: 'push', delivery: serial, project, commits });
  },
  'tiny tick': ({ random }, { name, cents }) => `${name} ${dollars(cents)} ${1 + random.below(99)}`,
};

/** `count` messages, each about one of `subjects` subjects, as `{ topic, data }`. */
export function stream(shape, subjects, count) {
  const random = seeded(subjects);
  const all = Array.from({ length: subjects }, () => ({
    name: letters(random, 4, 'ABCDEFGHIJKLMNOPQRSTUVWXYZ'),
    key: hexadecimal(random, 24),
    cents: 2000 + random.below(90_000),
    serial: random.below(1e8),
    people: Array.from({ length: 8 }, () => `U${hexadecimal(random, 9).toUpperCase()}`),
  }));
  const world = { random, now: 1_770_000_000_000, count: 0 };
  return Array.from({ length: count }, () => {
    const at = random.below(subjects);
    world.now += random.below(30);
    world.count++;
    all[at].serial++;
    all[at].cents += random.below(5) - 2;
    return { topic: `t${at}`, data: SHAPES[shape](world, all[at]) };
  });
}
