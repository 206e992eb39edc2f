import {
  collect,
  congest,
  join,
  next,
  onBothTransports,
  once,
  serve,
  sleep,
  until,
} from '../support/harness.mjs';

/** A subscriber of `x` that has stopped reading and is above the mark, and one that keeps up. */
async function slowAndQuick(t, backpressure) {
  const wss = await serve(t, { backpressure, perMessageDeflate: true }, (ws) => ws.subscribe('x'));
  const [slow, quick] = [await join(t, wss), await join(t, wss)];
  slow.client.pause();
  await congest(slow.server);
  for (const ends of [slow, quick]) {
    ends.texts = [];
    ends.client.on('message', (data, isBinary) => isBinary || ends.texts.push(`${data}`.trim()));
  }
  return { wss, slow, quick };
}

const numbered = (count) => Array.from({ length: count }, (_, index) => `${index}`);
const padded = (text) => text.padEnd(1000);

onBothTransports('drain follows the mark, and drained() waits for it', async (t) => {
  const { slow, quick } = await slowAndQuick(t);
  await quick.server.drained();
  const drains = collect(slow.server, 'drain', () => slow.server.bufferedAmount);
  let isDrained = false;
  const waits = [slow.server.drained(), slow.server.drained()];
  waits[0].then(() => {
    isDrained = true;
  });
  await sleep(20);
  t.false(isDrained);
  slow.client.resume();
  await Promise.all(waits);
  t.deepEqual(drains, [0]);
});

onBothTransports('drained() rejects if the connection ends first', async (t) => {
  const { slow } = await slowAndQuick(t);
  const wait = slow.server.drained();
  slow.server.terminate();
  await t.throwsAsync(wait, { code: 'WS_ERR_ABNORMAL_CLOSURE' });
});

onBothTransports('a loop that sends and waits ends when the connection does', async (t) => {
  const { server } = await join(t, await serve(t));
  const sendForever = async () => {
    for (let count = 0; count < 1_000_000; count++) {
      if (count === 10) server.close(1000);
      server.send('x');
      await server.drained();
    }
  };
  await t.throwsAsync(sendForever, { code: 'WS_ERR_CLOSED' });
});

onBothTransports('by default a publish past 16 MiB closes the slow reader alone', async (t) => {
  const { wss, slow, quick } = await slowAndQuick(t);
  const [errors, closed] = [
    collect(slow.server, 'error', ({ code }) => code),
    next(slow.server, 'close'),
  ];
  let [count, most] = [0, 0];
  while (wss.publish('x', `${count++}`.padEnd(50_000)) === 2) {
    most = slow.server.bufferedAmount;
    if (count % 20 === 0) await until(() => quick.texts.length === count);
  }
  t.true(most <= 16 * 2 ** 20 && most > 15 * 2 ** 20);
  t.is((await closed)[0], 1006);
  t.deepEqual(errors, ['WS_ERR_BACKPRESSURE_LIMIT']);
  await until(() => quick.texts.length === count);
  t.deepEqual(quick.texts, numbered(count));
});

onBothTransports('send has no limit until one is set', async (t) => {
  const { slow } = await slowAndQuick(t, { onLimit: 'drop' });
  for (let count = 0; count < 20; count++)
    slow.server.send(Buffer.alloc(2 ** 20), { compress: false });
  t.true(slow.server.bufferedAmount > 20 * 2 ** 20);

  const { server } = (await slowAndQuick(t, { limit: 500_000 })).slow;
  const error = await new Promise((resolve) => server.send(Buffer.alloc(400_000), resolve));
  t.deepEqual(
    [error.code, server.readyState >= server.CLOSING],
    ['WS_ERR_BACKPRESSURE_LIMIT', true],
  );
});

onBothTransports("'drop' skips whole messages and reports each", async (t) => {
  const { wss, slow, quick } = await slowAndQuick(t, { limit: 500_000, onLimit: 'drop' });
  const drops = collect(slow.server, 'dropped', (dropped) => dropped);
  const taken = numbered(400).filter((text) => wss.publish('x', padded(text)) === 2);
  const codes = [];
  slow.server.send(padded('first'), { fin: false }, (error) => codes.push(error.code));
  slow.server.send('', (error) => codes.push(error.code));
  t.true(slow.server.bufferedAmount <= 500_000 && taken.length > 0);

  slow.client.resume();
  await slow.server.drained();
  wss.publish('x', 'after');
  await until(() => slow.texts.at(-1) === 'after' && quick.texts.length === 401);
  t.deepEqual(slow.texts, [...taken, 'after']);
  t.deepEqual(codes, ['WS_ERR_DROPPED', 'WS_ERR_DROPPED']);
  const skipped = Array(400 - taken.length).fill({ topic: 'x', bytes: 1000 });
  t.deepEqual(drops, [...skipped, { topic: undefined, bytes: 1000 }]);
  t.is(wss.getStats().dropped, drops.length);
});

onBothTransports(
  'conflation keeps the newest of each key, in order, also before a close',
  async (t) => {
    const { wss, slow, quick } = await slowAndQuick(t);
    slow.server.subscribe('y');
    const before = slow.server.bufferedAmount;
    wss.publish('y', 'other topic', { conflate: 'even' });
    for (const text of numbered(5000)) {
      wss.publish('x', text, { conflate: text % 2 ? 'odd' : 'even' });
      if (text === '10') slow.server.send('sent');
    }
    t.true(slow.server.bufferedAmount - before < 1000);
    slow.server.close(1000);
    slow.client.resume();
    t.is((await once(slow.client, 'close'))[0], 1000);
    t.deepEqual(slow.texts, ['other topic', 'sent', '4998', '4999']);
    t.is(slow.server.getStats().conflated, 4998);
    await until(() => quick.texts.length === 5000);
    t.deepEqual(quick.texts, numbered(5000));
  },
);

onBothTransports(
  "under 'drop' the newest of a key still arrives, and keys are bounded",
  async (t) => {
    const { wss, slow } = await slowAndQuick(t, { limit: 500_000, onLimit: 'drop' });
    while (wss.publish('x', padded('filler')) === 2);
    t.is(wss.publish('x', padded('price'), { conflate: 'key' }), 2);
    for (const text of numbered(2000)) wss.publish('x', padded(text), { conflate: text });
    t.true(slow.server.bufferedAmount <= 1_000_000);
    slow.client.resume();
    await until(() => slow.texts.includes('price'));
  },
);

onBothTransports('a burst of large publishes does not close a reader that keeps up', async (t) => {
  const wss = await serve(t, { perMessageDeflate: true, backpressure: { limit: 1_000_000 } });
  const { client } = await join(t, wss);
  const firsts = collect(client, 'message', (data) => data[0]);
  for (let index = 0; index < 30; index++) t.is(wss.broadcast(Buffer.alloc(200_000, index)), 1);
  await until(() => firsts.length === 30);
  t.deepEqual(firsts.map(String), numbered(30));
});
