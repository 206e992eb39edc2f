import test from 'ava';
import { Backlog } from '../../dist/backplanes/backlog.js';

const MiB = 2 ** 20;

/** Whether the backlog is stuck after each interval, in which it gains and loses these mebibytes. */
function verdicts(...intervals) {
  const backlog = new Backlog();
  return intervals.map((changes) => {
    for (const change of changes) {
      if (change > 0) backlog.add(change * MiB);
      else backlog.remove(-change * MiB);
    }
    return backlog.isStuck();
  });
}

test('bursts are not stuck while they go down, however slowly', (t) => {
  t.false(verdicts([100], [-1], [-1], [-1], [-1]).includes(true));
  t.false(verdicts([100], [-100, 100], [-100, 100], [-100, 100]).includes(true));
  t.false(verdicts([30], [], [], []).includes(true));
});

test('much that waits and does not go down is stuck', (t) => {
  t.deepEqual(verdicts([40], [], []), [false, false, true]);
  t.deepEqual(verdicts([40], [20, -10], [20, -10]), [false, false, true]);
});

test('one item may pass the limit, and then none is taken until there is room', (t) => {
  const backlog = new Backlog(10);
  t.deepEqual([backlog.add(50), backlog.add(1)], [true, false]);
  backlog.remove(50);
  t.deepEqual([backlog.isEmpty, backlog.add(1)], [true, true]);
});
