// The sequencer alone.

import test from 'ava';
import { Sequencer } from '../../dist/feeds/sequencer.js';
import { seeded } from '../support/random.mjs';

function at(last) {
  const sequencer = new Sequencer();
  sequencer.reset(last);
  return sequencer;
}

test('a message without `previous` is judged by its arrival', (t) => {
  const arrivals = ['unbroken', 'joined', 'begun', 'late', 'lost', 'renewed'];
  for (const [last, seq, expected] of [
    [undefined, 5, 'first first begun late lost lost'],
    [4n, 5, 'next next next lost lost lost'],
    [3, 5n, 'next takeover takeover lost lost lost'],
    [5, 5n, 'restart restart restart restart restart restart'],
  ]) {
    t.is(arrivals.map((arrival) => at(last).take(seq, arrival)).join(' '), expected);
  }
});

test('a message with `previous` is judged by its numbers', (t) => {
  for (const [last, previous, seq, verdicts, after] of [
    [undefined, 8, 9, ['first', 'first'], [9, 9]],
    [5, 5n, 6, ['next', 'next'], [6, 6]],
    [5, 2, 9, ['next', 'next'], [9, 9]],
    [5, 4, 5n, ['duplicate', 'duplicate'], [5, 5]],
    [5, 5, 5, ['duplicate', 'duplicate'], [5, 5]],
    [5, 6, 7, ['wait', 'skipped'], [5, 7]],
  ]) {
    const both = [at(last), at(last)];
    t.deepEqual(
      both.map((one, index) => one.takeChained({ previous, seq }, index === 0)),
      verdicts,
    );
    t.deepEqual(
      both.map((one) => one.last),
      after,
    );
  }
});

test('a first message waits for those that a snapshot needs, until a reset', (t) => {
  const sequencer = new Sequencer();
  const early = { previous: 4, seq: 5 };
  for (const seq of [9, 3]) sequencer.expect(seq);
  t.is(sequencer.takeChained(early, true), 'wait');
  t.deepEqual([sequencer.hold(early), sequencer.hold({ previous: 4n, seq: 5n })], [true, false]);
  t.deepEqual(sequencer.reset(undefined), [early]);
  t.is(sequencer.takeChained(early, true), 'first');
});

test('in any order, the gaps are exactly the numbers that no message covers', (t) => {
  for (let seed = 1; seed <= 300; seed++) {
    const { below, chance } = seeded(seed);
    const number = (value) => (chance(30) ? BigInt(value) : value);
    const messages = Array.from({ length: 1 + below(80) }, () => {
      const previous = below(40);
      return { previous: number(previous), seq: number(previous + 1 + below(3)) };
    });
    const sequencer = at(0);
    const missing = [];
    function take(message, mayWait) {
      const last = Number(sequencer.last);
      const verdict = sequencer.takeChained(message, mayWait);
      if (verdict === 'wait') sequencer.hold(message);
      else if (verdict !== 'duplicate' && message.seq <= last) t.fail(`seed ${seed}`);
      if (verdict !== 'skipped') return;
      for (let seq = last + 1; seq <= message.previous; seq++) missing.push(seq);
    }
    function release(isOverdue) {
      for (let one = sequencer.release(isOverdue); one; one = sequencer.release(isOverdue))
        take(one, false);
    }
    for (const message of messages) {
      take(message, true);
      release(false);
    }
    t.deepEqual(missing, [], `seed ${seed}`);
    release(true);

    const end = Math.max(...messages.map(({ seq }) => Number(seq)));
    const isCovered = (value) =>
      messages.some(({ previous, seq }) => previous < value && value <= seq);
    const all = Array.from({ length: end }, (_, index) => index + 1);
    t.deepEqual(
      [missing, Number(sequencer.last)],
      [all.filter((value) => !isCovered(value)), end],
      `seed ${seed}`,
    );
  }
});
