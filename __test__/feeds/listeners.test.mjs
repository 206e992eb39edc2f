// Following topics, and seeing who subscribes.

import test from 'ava';
import { startScript } from '../support/child.mjs';
import { collect, serve, until } from '../support/harness.mjs';
import { gateway, reader, tick } from './support/feed.mjs';

test('subscription events and listings follow every change', async (t) => {
  const { wss, ws } = await gateway(t);
  const other = await reader(t, wss);
  const events = collect(wss, 'subscription', (...args) => args.join(' '));
  ['a', 'b', 'a'].forEach(ws.subscribe, ws);
  wss.broadcast('is no topic');
  const pending = other.ws.subscribe('a', { snapshot: () => Promise.reject(new Error('down')) });
  t.deepEqual(wss.getTopics(), ['a', 'b']);
  t.deepEqual(
    wss.getSubscribers('a').map((one) => [ws, other.ws].indexOf(one)),
    [0, 1],
  );
  t.like(wss.getStats(), { topics: 2, subscriptions: 3 });
  await t.throwsAsync(pending);
  ws.unsubscribe('b');
  ws.unsubscribe('b');
  ws.terminate();
  await until(() => events.length === 6);
  t.deepEqual(events, ['a 1 0', 'b 1 0', 'a 2 1', 'a 1 2', 'b 0 1', 'a 0 1']);
  t.deepEqual([wss.getTopics(), wss.getSubscribers('a')], [[], []]);
});

test('what a subscription listener publishes follows the snapshot', async (t) => {
  const { wss, ws, read } = await gateway(t);
  wss.on('subscription', (_, count) => count === 1 && tick(wss, 1));
  await ws.subscribe('a', { snapshot: async () => ({ data: 'S0', seq: 0 }) });
  t.is(await read(), 'S0 1');
});

test('maxSubscriptions bounds the topics of each connection', async (t) => {
  const { wss, ws } = await gateway(t, { maxSubscriptions: 2 });
  const code = 'WS_ERR_TOO_MANY_SUBSCRIPTIONS';
  wss.broadcast('is no topic');
  for (const topic of 'aba') ws.subscribe(topic);
  t.throws(() => ws.subscribe('c'), { code });
  await t.throwsAsync(ws.subscribe('c', { snapshot: true }), { code });
  (await reader(t, wss)).ws.subscribe('d');
  ws.unsubscribe('a');
  await ws.subscribe('c', {});
  t.deepEqual(ws.getTopics(), ['b', 'c']);
});

test('followers hear each publish in order, each with its own copy', async (t) => {
  const { wss, ws, read } = await gateway(t, { history: true });
  const heard = [];
  const stop = wss.follow('a', ({ data, seq }) => {
    data.fill('!');
    if (seq === 1) tick(wss, 2n);
    else stop();
  });
  wss.follow('a', ({ data, isBinary, seq }) => heard.push([`${data}`, isBinary, seq]));
  tick(wss, 1);
  wss.publish('a', Buffer.from('x'));
  t.deepEqual(heard, [
    ['1', false, 1],
    ['2', false, 2n],
    ['x', true, undefined],
  ]);
  await ws.subscribe('a', { after: 0 });
  t.is(await read(), '1 2');
});

test('a follower is no subscriber', async (t) => {
  const wss = await serve(t);
  wss.follow('a');
  t.deepEqual([wss.publish('a', 'x'), wss.getTopics()], [0, []]);
});

test('listeners that throw disturb nobody', async (t) => {
  const run = startScript(
    t,
    `import { once } from 'node:events';
    import { connect, WebSocketServer } from 'millrace-ws';
    const wss = new WebSocketServer({ port: 0, host: '127.0.0.1' });
    await once(wss, 'listening');
    const [[ws], client] = await Promise.all([once(wss, 'connection'), connect('ws://127.0.0.1:' + wss.address().port)]);
    const log = [];
    const fail = (name) => () => { throw new Error(name); };
    process.on('uncaughtException', (error) => log.push(error.message));
    wss.on('gap', fail('gap')).on('subscription', fail('subscription')).follow('a', fail('follow'));
    wss.follow('a', ({ seq }) => log.push(seq));
    ws.subscribe('a');
    for (const seq of [2, 1]) wss.publish('a', 'tick', { seq });
    for (const _ of [2, 1]) log.push('' + (await client.receive()).data);
    console.log(log.join(' '));
    await wss.shutdown();`,
  );
  t.is(await run.exited, 0, run.stderr);
  t.is(run.stdout, '2 1 subscription follow gap follow tick tick\n');
});
