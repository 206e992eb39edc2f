/** Messages in the shapes of exchanges' public feeds. The values are made up. */
import type { Random } from './random.js';
import { DIGITS, perSubject, type Shape, type Subject, type World } from './world.js';

function price(subject: Subject, offset = 0, places = subject.digits): string {
  return ((subject.ticks + offset) / 10 ** subject.digits).toFixed(places);
}

function size(random: Random, { lot, scale }: Subject, places = lot): string {
  return Number((10 ** -lot + scale * random.next() ** 3 * 10).toFixed(lot)).toFixed(places);
}

function microseconds(world: World): string {
  return world.timestamp(`${world.random.text(3, DIGITS)}Z`);
}

function nextUpdateId(random: Random, subject: Subject, meanGap: number): number {
  subject.updateId += 1 + random.geometric(meanGap);
  return subject.updateId;
}

export const binanceTrade: Shape = (world, subject, random) =>
  JSON.stringify({
    e: 'trade',
    E: world.now,
    s: `${subject.name}USDT`,
    t: ++subject.tradeId,
    p: price(subject, 0, 8),
    q: size(random, subject, 8),
    T: world.now - random.int(2),
    m: random.chance(0.5),
    M: true,
  });

export const coinbaseTicker: Shape = (world, subject, random) => {
  const lastSize = size(random, subject);
  subject.volume += Number(lastSize);
  return JSON.stringify({
    type: 'ticker',
    sequence: nextUpdateId(random, subject, 40),
    product_id: `${subject.name}-USD`,
    price: price(subject),
    open_24h: price(subject, subject.open - subject.ticks),
    volume_24h: subject.volume.toFixed(8),
    low_24h: price(subject, subject.low - subject.ticks),
    high_24h: price(subject, subject.high - subject.ticks),
    volume_30d: (subject.volume + subject.open * 29.137).toFixed(8),
    best_bid: price(subject),
    best_bid_size: size(random, subject, 8),
    best_ask: price(subject, 1),
    best_ask_size: size(random, subject, 8),
    side: random.pick(['buy', 'sell']),
    time: microseconds(world),
    trade_id: ++subject.tradeId,
    last_size: lastSize,
  });
};

/** Written by hand, because its numbers keep their trailing zeros. */
export const krakenBook: Shape = (world, subject, random) => {
  const isBid = random.chance(0.5);
  const levels = Array.from({ length: 1 + random.geometric(0.8) }, () => {
    const at = price(subject, (isBid ? -1 : 1) * random.geometric(6));
    return `{"price":${at},"qty":${random.chance(0.3) ? '0.00000000' : size(random, subject, 8)}}`;
  }).join();
  return (
    `{"channel":"book","type":"update","data":[{"symbol":"${subject.name}/USD",` +
    `"bids":[${isBid ? levels : ''}],"asks":[${isBid ? '' : levels}],` +
    `"checksum":${random.int(2 ** 32)},"timestamp":"${microseconds(world)}"}]}`
  );
};

export const okxBooks: Shape = (world, subject, random) => {
  function side(direction: number): string[][] {
    let depth = 0;
    return Array.from({ length: random.geometric(15) }, () => {
      depth += 1 + random.geometric(3);
      const at = price(subject, direction * depth);
      if (random.chance(0.3)) return [at, '0', '0', '0'];
      return [at, size(random, subject), '0', `${1 + random.geometric(2)}`];
    });
  }
  const update = {
    asks: side(1),
    bids: side(-1),
    ts: `${world.now}`,
    checksum: random.int(2 ** 32) | 0,
    prevSeqId: subject.updateId,
    seqId: nextUpdateId(random, subject, 30),
  };
  const arg = { channel: 'books', instId: `${subject.name}-USDT` };
  return JSON.stringify({ arg, action: 'update', data: [update] });
};

const sizesByPrice = perSubject(() => new Map<number, string>());

export const binanceDepth: Shape = (_world, subject, random) => {
  const sizes = sizesByPrice(subject, random);
  const side = (direction: number): unknown[] =>
    Array.from({ length: 20 }, (_, depth) => {
      const offset = direction * (depth + 1);
      const at = subject.ticks + offset;
      if (!sizes.has(at) || random.chance(0.1)) sizes.set(at, size(random, subject, 8));
      return [price(subject, offset, 8), sizes.get(at)];
    });
  const lastUpdateId = nextUpdateId(random, subject, 30);
  return JSON.stringify({ lastUpdateId, bids: side(-1), asks: side(1) });
};

function varint(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) | 128, ...varint(Math.floor(value / 128))];
}

function double(text: string): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleLE(Number(text));
  return bytes;
}

/** Each field begins with its tag. */
export const protobufTick: Shape = (world, subject, random) =>
  Buffer.from([
    ...[10, subject.name.length, ...Buffer.from(subject.name)],
    ...[17, ...double(price(subject))],
    ...[25, ...double(size(random, subject))],
    ...[32, ...varint(world.now)],
    ...[40, ...varint(++subject.tradeId)],
    ...[48, random.int(2)],
  ]);
