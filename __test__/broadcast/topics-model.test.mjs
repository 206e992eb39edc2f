// Random calls against a model, read back by inflaters that are held to the negotiated window.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { Sender } from 'millrace-ws';
import { engine } from '../../dist/native/engine.js';
import { collect, congest, onBothTransports, serve } from '../support/harness.mjs';
import { casesOf } from '../support/pace.mjs';
import { seeded } from '../support/random.mjs';
import { rawClient } from '../support/raw-peer.mjs';
import { deflate } from '../support/wire.mjs';

const TOPICS = ['a', 'b', 'c'];
const OFFERS = [
  undefined,
  '',
  '',
  '; server_max_window_bits=8',
  '; server_max_window_bits=10',
  '; server_no_context_takeover',
];
const BACKPRESSURE = { highWaterMark: 100_000, limit: 600_000, onLimit: 'drop' };

/** One subscriber, and the messages that it should end up with. */
class Member {
  topics = new Set();
  expected = [];
  /** The parts of the message being sent, and the publishes that wait for its end. */
  fragments;
  parked = [];
  dropped = 0;
  conflated = 0;

  constructor({ peer, ws }) {
    Object.assign(this, { peer, ws, drops: collect(ws, 'dropped') });
  }

  /** Runs a call and returns whether the library reported a drop, or a replacement. */
  outcome() {
    const { dropped, conflated } = this.ws.getStats();
    const outcome = { isDropped: dropped > this.dropped, replaces: conflated > this.conflated };
    Object.assign(this, { dropped, conflated });
    return outcome;
  }

  published(entry) {
    const { isDropped, replaces } = this.outcome();
    if (replaces) {
      const list = [this.parked, this.expected].find((all) =>
        all.some(({ key }) => key && key === entry.key),
      );
      list.splice(
        list.findLastIndex(({ key }) => key === entry.key),
        1,
      );
    }
    if (!isDropped) (this.fragments ? this.parked : this.expected).push(entry);
    return !isDropped;
  }

  send(data, options) {
    this.ws.send(data, options);
    const { isDropped } = this.outcome();
    this.fragments ??= { parts: [], isDropped, isBinary: options.binary };
    this.fragments.parts.push(Buffer.from(data));
    if (!options.fin) return;
    const { parts, isBinary } = this.fragments;
    const entry = { data: Buffer.concat(parts), isBinary };
    if (!this.fragments.isDropped) this.expected.push(entry);
    this.expected.push(...this.parked.splice(0));
    this.fragments = undefined;
  }
}

/** Write threads share only the flushes of a crowd. */
const MEMBERS = engine.census().writeThreads > 1 ? 80 : OFFERS.length;

async function run(t, seed) {
  const random = seeded(seed);
  const perMessageDeflate = { threshold: 50, requireGain: seed % 2 === 1 };
  const wss = await serve(t, { perMessageDeflate, backpressure: BACKPRESSURE });
  const members = [];
  const addMember = async () => {
    const offer = OFFERS[members.length % OFFERS.length];
    members.push(
      new Member(
        await rawClient(t, wss, offer === undefined ? offer : `permessage-deflate${offer}`),
      ),
    );
  };
  const payload = () => {
    const length = random.below(
      random.pick([1, 30, ...Array(12).fill(200), 700, 700, 3000, 12_000, 80_000]),
    );
    return random.chance(15) ? random.bytes(length) : random.text(length);
  };
  const publish = (topic) => {
    const [data, except] = [payload(), members.filter(() => random.chance(12))];
    const conflate = random.chance(40) ? random.below(3) : undefined;
    const options = { conflate, compress: random.chance(90), except: except.map(({ ws }) => ws) };
    const count = topic ? wss.publish(topic, data, options) : wss.broadcast(data, options);
    const key = conflate === undefined ? undefined : `${topic} ${conflate}`;
    const entry = { data: Buffer.from(data), isBinary: typeof data !== 'string', key };
    const audience = members.filter(
      (member) => !except.includes(member) && (!topic || member.topics.has(topic)),
    );
    t.is(count, audience.filter((member) => member.published(entry)).length);
  };

  while (members.length < MEMBERS) await addMember();
  for (const { topics, ws } of MEMBERS > OFFERS.length ? members : []) {
    for (const topic of TOPICS) topics.add(topic) && ws.subscribe(topic);
  }
  // One member stops reading with a full kernel buffer, so that publishes queue, conflate and drop.
  const slow = members[1];
  slow.peer.socket.pause();
  const fillers = await congest(slow.ws);

  for (let step = 0; step < 500; step++) {
    const [member, topic, choice] = [random.pick(members), random.pick(TOPICS), random.below(100)];
    if (step === 400) slow.peer.socket.resume();
    if (choice < 50) publish(topic);
    else if (choice < 55) publish(undefined);
    else if (choice < 72)
      member.send(payload(), { binary: true, compress: random.chance(85), fin: random.chance(80) });
    else if (choice < 84) member.topics.add(topic) && member.ws.subscribe(topic);
    else if (choice < 87) member.topics.delete(topic) && member.ws.unsubscribe(topic);
    else if (choice < 90) member.ws.ping('ping');
    else if (choice < 91) await addMember();
    else if (choice < 93 && member.ws.extensions && !member.fragments) {
      const text = random.text(100);
      member.ws._sender.sendFrame(
        Sender.frame(deflate(text), { opcode: 1, fin: true, rsv1: true }),
      );
      if (!member.outcome().isDropped)
        member.expected.push({ data: Buffer.from(text), isBinary: false });
    } else await nextTurn();
  }

  for (const member of members) {
    if (member.fragments) member.send('', { fin: true });
    member.ws.close(1000);
  }
  for (const [index, member] of members.entries()) {
    await member.peer.closeCode();
    const received = member.peer.messages.slice(member === slow ? fillers : 0);
    const differs = member.expected.findIndex(
      ({ data, isBinary }, at) =>
        !received[at]?.data.equals(data) || received[at].isBinary !== isBinary,
    );
    t.deepEqual(
      [differs, received.length],
      [-1, member.expected.length],
      `seed ${seed}, member ${index}`,
    );
    t.is(member.drops.length, member.dropped);
  }
  return slow;
}

onBothTransports(
  'every subscriber gets exactly the messages of the model, in order',
  async (t, transport) => {
    const slow = [];
    const hasBoth = () => ['dropped', 'conflated'].every((name) => slow.some((it) => it[name] > 0));
    for (let seed = 0; seed < (hasBoth() ? casesOf(4) : 4); seed++)
      slow.push(await run(t, seed + (transport === 'direct' ? 0 : 4)));
    t.true(hasBoth());
  },
);
