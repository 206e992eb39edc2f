// Seeded runs of a relay between two peers that are slow, pause, close, reset or never open.
// SEEDS=500 runs more of them.

import { connect, relay, WebSocket } from 'millrace-ws';
import { next, onBothTransports, serve, sleep } from '../support/harness.mjs';
import { casesOf } from '../support/pace.mjs';
import { seeded } from '../support/random.mjs';

const SEEDS = Number(process.env.SEEDS ?? casesOf(24));
const AT_ONCE = 8;
const SIZES = [0, 1, 30, 30, 30, 200, 200, 5000, 70_000, 400_000];
/** The mark, one message, and what is staged but not yet counted. */
const MOST_QUEUED = 1_500_000;
const NOISE = seeded(0).bytes(500_000);
const PROSE = seeded(0).text(100_000).repeat(4);

function messageOf(random, index) {
  const size = random.pick(SIZES);
  const isBinary = random.chance(50);
  const label = size === 0 ? '' : `${index}:`;
  const body = isBinary ? NOISE.subarray(index, index + size) : Buffer.from(PROSE.slice(0, size));
  return { data: Buffer.concat([Buffer.from(label), body]), isBinary };
}

const isDropped = ({ length }) => length % 5 === 3;
const isSame = (a, b) => a.isBinary === b?.isBinary && a.data.equals(b.data);

/** One of the two peers. It plays its script, and notes what it gets. */
class Peer {
  sent = [];
  received = [];

  constructor(ws, seed) {
    this.ws = ws;
    this.random = seeded(seed);
    this.closed = ws.whenClosed();
    const isSlow = this.random.chance(25);
    ws.on('message', (data, isBinary) => {
      this.received.push({ data, isBinary });
      if (isSlow) void this.stall(ws, 1);
    });
  }

  async stall(ws, time) {
    ws.pause();
    await sleep(time);
    ws.resume();
  }

  /** `inner` gives the gateway's end of this peer's connection. */
  async play(inner) {
    const { ws, random } = this;
    for (let steps = random.below(30); steps > 0 && ws.readyState === ws.OPEN; steps--) {
      const roll = random.below(100);
      if (roll < 70) this.send(1);
      else if (roll < 73) this.send(100);
      else if (roll < 80) void this.stall(ws, random.below(80));
      else if (roll < 85) void this.stall(inner() ?? ws, random.below(40));
      else await sleep(random.below(8));
    }
  }

  send(count) {
    for (let left = count; left > 0; left--) {
      const message = messageOf(this.random, this.sent.length);
      this.sent.push(message);
      this.ws.send(message.data, { binary: message.isBinary, compress: this.random.chance(30) });
    }
  }
}

async function run(t, seed) {
  const random = seeded(seed);
  const is = (actual, expected, what) => t.deepEqual(actual, expected, `Seed ${seed}: ${what}`);
  const deflate = () => random.chance(40) && { zlibDeflateOptions: { level: 1 } };
  const opening = random.pick(['promise', 'promise', 'promise', 'socket', 'socket', 'refused']);
  const ending = random.pick(['code', 'code', 'code', 'no code', 'reset', 'hook', 'both']);
  const [lateness, enderIndex, throwsAt] = [
    random.pick([0, 0, 60]),
    random.below(2),
    random.below(9),
  ];
  const manners = [0, 1].map((index) =>
    ending === 'hook' && index === enderIndex ? 'throws' : random.pick(['', '', 'sync', 'async']),
  );
  const thrown = new Error('The hook fails');
  const hookOf = (manner, calls = 0) => {
    const judge = ({ data }) => {
      if (manner === 'throws' && calls++ === throwsAt) throw thrown;
      return isDropped(data) ? undefined : data;
    };
    if (manner === '') return undefined;
    return manner === 'async' ? async (it) => judge(await sleep(calls++ % 2, it)) : judge;
  };

  const peers = [];
  const inner = [];
  const back = await serve(t, {
    perMessageDeflate: deflate(),
    authorize: () => sleep(lateness, opening !== 'refused'),
  });
  const front = await serve(t, { perMessageDeflate: deflate() });
  const upstreamOpened = new Promise((resolve) =>
    back.on('connection', (ws) => {
      peers[1] = new Peer(ws, 2 * seed + 1);
      resolve(peers[1]);
    }),
  );
  const done = new Promise((resolve) =>
    front.on('connection', (ws) => {
      const far = opening === 'socket' ? new WebSocket(back.url) : connect(back.url);
      inner[0] = ws;
      Promise.resolve(far).then(
        (socket) => (inner[1] = socket),
        () => {},
      );
      resolve(relay(ws, far, { toUpstream: hookOf(manners[0]), toClient: hookOf(manners[1]) }));
    }),
  );
  peers[0] = new Peer(new WebSocket(front.url), 2 * seed);
  const clientOpened = next(peers[0].ws, 'open').then(() => peers[0]);

  let mostQueued = 0;
  const watch = setInterval(() => {
    // What a closed side has left goes into the other's queue all at once.
    if (inner.some((ws) => ws.readyState > ws.OPEN)) return;
    mostQueued = Math.max(mostQueued, ...inner.map((ws) => ws.bufferedAmount));
  }, 1);
  t.teardown(() => clearInterval(watch));

  const opened = opening === 'refused' ? [clientOpened] : [clientOpened, upstreamOpened];
  await Promise.all(
    opened.map(async (peerOpened, index) => {
      const peer = await peerOpened;
      await peer.play(() => inner[index]);
      if (opening === 'refused' || (index !== enderIndex && ending !== 'both')) return;
      if (ending === 'hook') peer.send(throwsAt + 1);
      else if (ending === 'reset') peer.ws.terminate();
      else if (ending === 'no code') peer.ws.close();
      else peer.ws.close(4000 + index, `from ${index}`);
    }),
  );
  const result = await done;
  clearInterval(watch);
  is(mostQueued < MOST_QUEUED, true, `${mostQueued} bytes were queued`);
  is(
    inner.every((ws) => ws.readyState === ws.CLOSED),
    true,
    'both ends have closed',
  );
  const closes = await Promise.all(peers.map((peer) => peer.closed));
  if (opening === 'refused') {
    return is([closes[0].code, peers[0].received, result.error.status], [1011, [], 401], 'refusal');
  }

  const owed = peers.map(({ sent }, from) =>
    sent.filter(({ data }) => manners[from] === '' || !isDropped(data)),
  );
  for (const [index, { received }] of peers.entries()) {
    const wrong = received.findIndex((message, at) => !isSame(message, owed[1 - index][at]));
    is(wrong, -1, `side ${index} gets a prefix`);
  }
  const other = 1 - enderIndex;
  const { code, reason } = closes[other];
  if (ending === 'hook') {
    is([closes[0].code, closes[1].code, result.error], [1011, 1011, thrown], 'after the hook');
  } else if (ending === 'reset') {
    is([code, result.code], [1011, 1006], 'after a reset');
  } else if (ending === 'both') {
    const isWhole = (index) => peers[1 - index].received.length === owed[index].length;
    // A peer that has not closed by itself echoes the other's code, and must then have had it all.
    for (const [index, close] of closes.entries()) {
      is(close.code === 4000 + index || isWhole(1 - index), true, `side ${index} is told in order`);
    }
    is([[4000, 4001].includes(result.code), result.error], [true, undefined], 'the result');
  } else {
    const expected = ending === 'code' ? [4000 + enderIndex, `from ${enderIndex}`] : [1005, ''];
    is(peers[other].received.length, owed[enderIndex].length, 'all arrive');
    is([code, reason], expected, 'the close is passed on');
    is([result.code, result.reason, result.error], [...expected, undefined], 'the result');
  }
}

for (let first = 0; first < SEEDS; first += AT_ONCE) {
  onBothTransports(`each side gets a prefix and then the right code, from seed ${first}`, (t) =>
    Promise.all(Array.from({ length: AT_ONCE }, (_, index) => run(t, first + index))),
  );
}
