// `flushInterval`. No test waits for a long interval to end, so none depends on speed.

import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { engine } from '../../dist/native/engine.js';
import { startScript } from '../support/child.mjs';
import {
  collect,
  dial,
  join,
  onBothTransports,
  once,
  serve,
  sleep,
  until,
} from '../support/harness.mjs';

const AN_HOUR = 3_600_000;

async function subscriber(t, wss, topic, options) {
  const { client, server } = await join(t, wss, options);
  server.subscribe(topic);
  return { client, server, texts: collect(client) };
}

/** Publishes once, which goes at once and starts the interval, and then once more. */
async function withOneWaiting(t) {
  const wss = await serve(t, { flushInterval: AN_HOUR, perMessageDeflate: true });
  const first = await subscriber(t, wss, 'ticks');
  wss.publish('ticks', 'first');
  await until(() => first.texts.length === 1);
  wss.publish('ticks', 'waits');
  await sleep(30);
  t.deepEqual(first.texts, ['first']);
  return { wss, ...first };
}

onBothTransports("one subscriber's interval does not delay another's first publish", async (t) => {
  const { wss, texts } = await withOneWaiting(t);
  const late = await subscriber(t, wss, 'ticks');
  wss.publish('ticks', 'news');
  await until(() => late.texts.length === 1);
  t.deepEqual([texts, late.texts], [['first'], ['news']]);
});

onBothTransports('a send takes the waiting publishes with it, in order', async (t) => {
  const { server, texts } = await withOneWaiting(t);
  server.send('reply');
  await until(() => texts.length === 3);
  t.deepEqual(texts, ['first', 'waits', 'reply']);
});

for (const method of ['close', 'terminate']) {
  onBothTransports(`${method}() writes the waiting publishes first`, async (t) => {
    const { client, server, texts } = await withOneWaiting(t);
    server[method]();
    await once(client, 'close');
    t.deepEqual(texts, ['first', 'waits']);
  });
}

onBothTransports('a full buffer does not wait', async (t) => {
  const { wss, texts } = await withOneWaiting(t);
  for (let count = 0; count < 70; count++) {
    wss.publish('ticks', 'x'.repeat(1000), { compress: false });
    await new Promise(setImmediate);
  }
  await until(() => texts.length > 60);
  t.is(texts[1], 'waits');
  t.true(texts.length < 72);
});

onBothTransports('ticks that come one at a time share one write for each interval', async (t) => {
  const wss = await serve(t, { flushInterval: 40, perMessageDeflate: true });
  const group = [];
  for (const perMessageDeflate of [true, false]) {
    const member = await subscriber(t, wss, 'ticks', { perMessageDeflate });
    group.push({ ...member, reads: collect(member.client._socket, 'data') });
  }
  const start = performance.now();
  const sent = [];
  while (sent.length < 100) {
    wss.publish('ticks', `tick ${sent.push(`tick ${sent.length + 1}`)}`);
    await sleep(2);
  }
  await until(() => group.every(({ texts }) => texts.length === sent.length));
  for (const { texts, reads } of group) {
    t.deepEqual(texts, sent);
    t.true(reads.length <= 1 + (performance.now() - start) / 40);
  }
});

onBothTransports('waiting publishes are written when the process exits', async (t) => {
  const run = startScript(
    t,
    `import { WebSocketServer } from 'millrace-ws';
    const wss = new WebSocketServer({ host: '127.0.0.1', port: 0, flushInterval: ${AN_HOUR} });
    wss.on('listening', () => console.log(wss.address().port));
    wss.on('connection', () => {
      wss.broadcast('first');
      setTimeout(() => wss.broadcast('waits'), 10);
      setTimeout(() => process.exit(), 20);
    });`,
  );
  const client = dial(t, `ws://127.0.0.1:${Number(await until(() => run.stdout))}`);
  const texts = collect(client);
  await once(client, 'close');
  t.deepEqual(texts, ['first', 'waits']);
});

test('a bad interval throws and names the option', (t) => {
  for (const flushInterval of [-1, Number.NaN, '20', true]) {
    t.throws(() => new WebSocketServer({ noServer: true, flushInterval }), {
      code: 'WS_ERR_INVALID_OPTION',
      message: /flushInterval/,
    });
  }
});

test.serial('each way to say "off" writes every publish at once', async (t) => {
  for (const flushInterval of [0, false, Infinity, null]) {
    const wss = await serve(t, { flushInterval });
    const { server } = await subscriber(t, wss, 'ticks');
    for (const count of [1, 2]) {
      wss.publish('ticks', 'x');
      await new Promise(process.nextTick);
      t.is(engine.census().staged, 0, `${flushInterval}, publish ${count}`);
    }
    t.is(server.getStats().sent.messages, 2);
  }
});
