// No client and no upstream can make the server do unbounded work.

import { setImmediate as turn } from 'node:timers/promises';
import test from 'ava';
import { heldMemory } from '../scaling/support/memory.mjs';
import { collect, congest, sleep, until } from '../support/harness.mjs';
import { Broker } from './support/broker.mjs';
import { chain, gateway, manual, snapshotAt, source, tick, warnings } from './support/feed.mjs';

const MiB = 2 ** 20;

for (const [kind, deliver] of [
  ['at once', (snapshot) => snapshot],
  ['later', (snapshot) => sleep(5, snapshot)],
]) {
  test.serial(
    `a client that does not read costs about its limit, with snapshots made ${kind}`,
    async (t) => {
      const { wss, ws, client } = await gateway(t, { backpressure: { limit: MiB } });
      const sizes = collect(client.removeAllListeners('message'), 'message', (data) => data.length);
      const [data, topics] = [
        Buffer.alloc(500_000),
        Array.from({ length: 200 }, (_, at) => `${at}`),
      ];
      const snapshot = () => deliver({ data, seq: 20 });
      client.pause();
      const filler = await congest(ws);
      const before = heldMemory();
      const started = topics.map((topic) => ws.subscribe(topic, { snapshot }));
      // Together these pass the limit, but the snapshots will include them.
      for (let seq = 1; seq <= 20; seq++) {
        await sleep(5);
        for (const topic of topics.slice(50)) wss.publish(topic, Buffer.alloc(1000), { seq });
      }
      t.true(heldMemory() - before < 4 * MiB);
      client.resume();
      await Promise.all(started);
      await until(() => sizes.length === filler + topics.length);
      t.deepEqual([new Set(sizes.slice(filler)), ws.readyState], [new Set([500_000]), ws.OPEN]);
    },
  );
}

for (const [how, most, request] of [
  ['the same function', 1, (ws, snapshot) => ws.subscribe('a', { snapshot })],
  ['a new function', 32, (ws, snapshot) => ws.subscribe('a', { snapshot: () => snapshot() })],
  ['unsubscribing', 32, (ws, snapshot) => ws.unsubscribe('a') ?? ws.subscribe('a', { snapshot })],
]) {
  test(`a request that is repeated with ${how} starts few calls`, async (t) => {
    const { ws, read } = await gateway(t);
    const { calls, snapshot } = manual();
    let started;
    for (let count = 0; count < 2000; count++) {
      started = request(ws, snapshot);
      if (count % 10 === 0) await turn();
    }
    await until(() => calls.length > 0);
    t.true(calls.length <= most, `${calls.length}`);
    const answering = setInterval(() => calls.map(({ resolve }) => resolve(snapshotAt(1))), 2);
    await started;
    clearInterval(answering);
    t.is(await read(), 'S1');
  });
}

for (const onLimit of ['close', 'drop']) {
  test.serial(
    `a snapshot above the limit is sent once, and ticks follow it (${onLimit})`,
    async (t) => {
      const { wss, ws, client } = await gateway(t, { backpressure: { limit: MiB, onLimit } });
      const short = (data) => (data.length > 10 ? 'S' : `${data}`);
      const texts = collect(client.removeAllListeners('message'), 'message', short);
      ws.subscribe('other');
      client.pause();
      await ws.subscribe('a', { snapshot: () => ({ data: Buffer.alloc(24 * MiB), seq: 0 }) });
      await until(() => ws.bufferedAmount > MiB);
      tick(wss, 1);
      wss.publish('other', 'x');
      ws.send('y');
      client.resume();
      await until(() => texts.includes('y'));
      t.deepEqual([texts, ws.getStats().dropped], [['S', '1', 'x', 'y'], 0]);

      // The limit holds again afterwards.
      await sleep(60);
      client.pause();
      await congest(ws);
      wss.publish('other', Buffer.alloc(2 * MiB));
      t.true(ws.readyState !== ws.OPEN || ws.getStats().dropped === 1);
    },
  );
}

for (const [reason, publish] of [
  ['restart', (wss, seq) => tick(wss, seq, seq)],
  ['skipped', (wss, seq) => chain(wss, seq)],
  ['resync', (wss) => wss.resync('a')],
]) {
  test(`fresh snapshots back off while each is futile (${reason})`, async (t) => {
    const logger = warnings();
    const { wss, ws, texts } = await gateway(t, { logger });
    const feed = source();
    await ws.subscribe('a', { snapshot: feed.snapshot });
    const start = Date.now();
    for (let count = 0; count < 150; count++) {
      feed.seq += 2;
      publish(wss, feed.seq);
      await sleep(5);
    }
    t.true(wss.getStats().snapshots <= 10 + (Date.now() - start) / 500);
    t.regex(logger.lines[0], new RegExp(`"a" back off.*"${reason}"`));
    await until(() => texts.at(-1) === `S${feed.seq}`);
  });
}

test('an answer that includes what was lost during its call is not asked for again', async (t) => {
  const { wss, ws, read } = await gateway(t);
  const { calls, snapshot, answer } = manual();
  chain(wss, 1);
  const started = ws.subscribe('a', { snapshot });
  await until(() => calls.length);
  chain(wss, 3, 4);
  await answer(0, 3);
  await started;
  t.deepEqual([await read(), calls.length], ['S3 4', 1]);
});

const never = () => new Promise(() => {});
for (const [how, refuse] of Object.entries({
  'later, with its promise pending': (refused) => setImmediate(refused) && never(),
  'at once, with its promise pending': (refused) => refused() ?? never(),
  'at once, with no promise': (refused) => refused(),
  'by throwing': (_, cause) => {
    throw cause;
  },
})) {
  test(`subscribe rejects if the backplane refuses ${how}`, async (t) => {
    const [backplane, cause] = [new Broker().backplane(), new Error('NOPERM')];
    backplane.subscribe = (channel) =>
      channel === 'topic:a' && refuse(() => backplane.listener.refused(channel, cause), cause);
    const { ws } = await gateway(t, { backplane });
    for (const options of [{}, { snapshot: true }, { after: 1 }]) {
      t.like(await t.throwsAsync(ws.subscribe('a', options)), {
        code: 'WS_ERR_BACKPLANE_REFUSED',
        cause,
      });
      t.deepEqual(ws.getTopics(), []);
    }
  });
}

test('a second subscribe changes nothing if it is invalid, and unsubscribes if it fails', async (t) => {
  const { wss, ws, reads } = await gateway(t);
  const feed = source();
  await ws.subscribe('a', { snapshot: feed.snapshot });
  await t.throwsAsync(ws.subscribe('a', { after: 'x' }));
  feed.tick(wss, 5, 1);
  await reads('S0 5 S1');
  await t.throwsAsync(ws.subscribe('a', { snapshot: () => Promise.reject(new Error('down')) }));
  t.false(ws.isSubscribed('a'));
});
