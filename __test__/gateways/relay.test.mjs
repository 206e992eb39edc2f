// What `relay` passes on, and how it ends.

import { createServer } from 'node:net';
import test from 'ava';
import { connect, relay, WebSocket } from 'millrace-ws';
import {
  collect,
  dial,
  echo,
  HOST,
  join,
  listen,
  next,
  onBothTransports,
  pair,
  serve,
  sleep,
  until,
} from '../support/harness.mjs';

const typed = (ws) => collect(ws, 'message', (data, isBinary) => `${isBinary ? 'b' : 't'}:${data}`);

/** A client and an upstream, with the gateway's `near` and `far` ends of the two connections. */
async function chain(t, options = {}) {
  const { client, server: near } = await pair(t, options);
  const { client: far, server: upstream } = await pair(t, {}, options);
  return { client, near, far, upstream };
}

/** Sends until the sender's queue stays full. Returns how many messages that took. */
async function fill(ws) {
  const filler = Buffer.alloc(50_000);
  let count = 0;
  for (let calm = 0; calm < 10; await sleep(10)) {
    calm = ws.bufferedAmount > 0 ? calm + 1 : 0;
    for (; ws.bufferedAmount === 0 && count < 2000; count++) ws.send(filler);
    if (count === 2000) throw new Error('The relay takes messages without a bound');
  }
  return count;
}

onBothTransports('messages wait for a side that is promised, and keep their type', async (t) => {
  const back = await serve(t, { authorize: () => sleep(30, true) }, echo);
  const front = await serve(t, {}, (ws) => relay(ws, connect(back.url)));
  const { client } = await join(t, front);
  const received = typed(client);
  client.send('é');
  client.send(Buffer.from('bytes'));
  client.send('');
  client.send('in ', { fin: false });
  client.send('parts');
  await until(() => received.length === 4);
  t.deepEqual(received, ['t:é', 'b:bytes', 't:', 't:in parts']);
});

test('what an open listener sends comes before what waited', async (t) => {
  const { client, server } = await pair(t);
  const back = await serve(t, { authorize: () => sleep(30, true) }, echo);
  const far = new WebSocket(back.url);
  relay(server, far);
  far.on('open', () => far.send('login'));
  const received = collect(client);
  client.send('order');
  await until(() => received.length === 2);
  t.deepEqual(received, ['login', 'order']);
});

onBothTransports('it takes over from receive(), and listeners still hear', async (t) => {
  const { client, near, far, upstream } = await chain(t);
  const first = near.receive();
  for (const text of ['token', 'a', 'b']) client.send(text);
  t.is(`${(await first).data}`, 'token');
  const [heard, received] = [collect(near), collect(upstream)];
  relay(near, far);
  await until(() => received.length === 2);
  client.send('c');
  await until(() => received.length === 3);
  t.deepEqual([heard.join(), received.join()], ['a,b,c', 'a,b,c']);
});

onBothTransports('a listener that comes while messages flow hears the rest', async (t) => {
  const { client, near, far, upstream } = await chain(t);
  relay(near, far);
  client.send('before');
  await upstream.receive();
  const heard = collect(near);
  client.send('after');
  t.deepEqual([`${(await upstream.receive()).data}`, heard], ['after', ['after']]);
});

const ENDS = [
  ['a code and a reason', (ws) => ws.close(4001, 'adieu é'), [4001, 'adieu é'], 4001],
  ['no code', (ws) => ws.close(), [1005, ''], 1005],
  ['no close frame', (ws) => ws.terminate(), [1011, ''], 1006, 'WS_ERR_ABNORMAL_CLOSURE'],
  [
    'a violation',
    (ws) => ws.send(Buffer.from([0xff]), { binary: false }),
    [1011, ''],
    1006,
    'WS_ERR_INVALID_UTF8',
  ],
];

for (const [title, end, expected, code, errorCode] of ENDS) {
  onBothTransports(`either side may end with ${title}`, async (t) => {
    for (const [from, to] of [
      ['client', 'upstream'],
      ['upstream', 'client'],
    ]) {
      const ends = await chain(t);
      const done = relay(ends.near, ends.far);
      const received = collect(ends[to]);
      ends[from].send('last', () => end(ends[from]));
      const closed = await ends[to].whenClosed();
      t.deepEqual([received, closed.code, closed.reason], [['last'], ...expected]);
      const result = await done;
      t.deepEqual([result.code, result.error?.code], [code, errorCode]);
      t.deepEqual([ends.near.readyState, ends.far.readyState], [3, 3]);
    }
  });
}

onBothTransports('a slow side holds the other back, and then gets everything', async (t) => {
  const { client, near, far, upstream } = await chain(t, { backpressure: { limit: 70_000 } });
  const done = relay(near, far);
  client.pause();
  const count = await fill(upstream);
  t.true(near.bufferedAmount < 1_000_000);
  upstream.send(Buffer.alloc(3_000_000));
  upstream.close(4000);
  const received = collect(client, 'message', (data) => data.length);
  client.resume();
  t.is((await client.whenClosed()).code, 4000);
  t.deepEqual([received.length, received.at(-1)], [count + 1, 3_000_000]);
  t.deepEqual(await done, { code: 4000, reason: '', error: undefined });
});

onBothTransports('a side that never reads is dropped once the other has gone', async (t) => {
  const { client, near, far, upstream } = await chain(t, { closeTimeout: 200 });
  const done = relay(near, far);
  client.pause();
  await fill(upstream);
  far.terminate();
  t.is((await done).error.code, 'WS_ERR_ABNORMAL_CLOSURE');
});

onBothTransports('a side that the program has paused still closes at once', async (t) => {
  const { near, far, upstream } = await chain(t, { closeTimeout: false });
  const done = relay(near, far);
  near.pause();
  upstream.close(1000);
  t.deepEqual(await done, { code: 1000, reason: '', error: undefined });
});

test('hooks replace and drop messages, in order, and bytes keep the type', async (t) => {
  const { client, near, far, upstream } = await chain(t);
  const replies = {
    same: (data) => data,
    slow: (data) => sleep(20, data),
    drop: () => undefined,
    string: () => 'text',
    chosen: (body) => ({ body, binary: true }),
    parts: (data) => [data, '!'],
    async *stream(data) {
      yield data;
    },
  };
  relay(near, far, {
    toUpstream({ data, state }) {
      state.count = (state.count ?? 0) + 1;
      return replies[data](data);
    },
    toClient: ({ state }) => `${state.count}`,
  });
  const received = typed(upstream);
  for (const binary of [false, true]) {
    for (const name of Object.keys(replies)) client.send(name, { binary });
  }
  await until(() => received.length === 12);
  t.is(
    received.join(' '),
    't:same t:slow t:text b:chosen t:parts! t:stream b:same b:slow t:text b:chosen b:parts! b:stream',
  );
  upstream.send('count');
  t.is(`${(await client.receive()).data}`, '14');
});

for (const [title, hook, message] of [
  ['throws', () => JSON.parse('{'), /JSON/],
  ['rejects', () => Promise.reject(new Error('No')), /No/],
  ['returns what is no message', () => 42, /reply must be/],
]) {
  test(`a hook that ${title} closes both sides with 1011`, async (t) => {
    const { client, near, far, upstream } = await chain(t);
    const done = relay(near, far, {
      toUpstream: ({ data }) => (`${data}` === 'b' ? hook() : data),
    });
    const received = collect(upstream);
    for (const text of ['a', 'b', 'c']) client.send(text);
    const codes = [(await client.whenClosed()).code, (await upstream.whenClosed()).code];
    t.deepEqual([received, codes, (await done).code], [['a'], [1011, 1011], 1011]);
    t.regex((await done).error.message, message);
  });
}

test('a side that does not open gives the other 1011', async (t) => {
  const { url } = await serve(t, { authorize: () => ({ status: 403 }) });
  for (const [make, code] of [
    [() => connect(url), 'WS_ERR_UNEXPECTED_RESPONSE'],
    [() => new WebSocket(url), 'WS_ERR_UNEXPECTED_RESPONSE'],
    [() => connect('nonsense'), 'WS_ERR_INVALID_URL'],
    [async () => 'no socket', 'WS_ERR_INVALID_ARGUMENT'],
  ]) {
    const { client, server } = await pair(t);
    client.send(Buffer.alloc(1_000_000));
    const result = await relay(server, make());
    t.deepEqual([result.code, result.error.code], [1011, code]);
    t.is((await client.whenClosed()).code, 1011);
  }
  t.is((await relay(Promise.reject('first'), Promise.reject('second'))).error, 'first');
});

test('a side that opens late gets what had arrived, and the code', async (t) => {
  const { client, near, far, upstream } = await chain(t);
  const [received, done] = [
    collect(upstream),
    relay(
      near,
      near.whenClosed().then(() => sleep(20, far)),
    ),
  ];
  client.send('only');
  client.close(4002, 'gone');
  t.deepEqual(await upstream.whenClosed(), { code: 4002, reason: 'gone', error: undefined });
  t.deepEqual([received, (await done).code], [['only'], 4002]);
});

test('an upstream that never answers is given up once the client has gone', async (t) => {
  const silent = createServer((socket) => socket.resume());
  const url = `ws://${HOST}:${await listen(t, silent)}`;
  for (const make of [() => connect(url), () => dial(t, url)]) {
    const { client, server } = await pair(t, { closeTimeout: 200 });
    const done = relay(server, make());
    const [socket] = await next(silent, 'connection');
    client.send('lost');
    client.close(1000);
    t.like(await done, { code: 1000, error: { code: 'WS_ERR_ABORTED' } });
    await until(() => socket.destroyed);
  }
});

test('a promise that settles after the relay has given up has its socket closed', async (t) => {
  const { client, near, far, upstream } = await chain(t);
  let settle;
  const done = relay(near, new Promise((resolve) => (settle = resolve)));
  client.close(4003);
  t.like(await done, { code: 4003, error: { code: 'WS_ERR_ABORTED' } });
  settle(far);
  t.is((await upstream.whenClosed()).code, 4003);
});

test('bad arguments throw, and disturb neither socket', async (t) => {
  const { client, near, far } = await chain(t);
  t.throws(() => relay(near, {}), { code: 'WS_ERR_INVALID_ARGUMENT' });
  t.throws(() => relay(undefined, far), { code: 'WS_ERR_INVALID_ARGUMENT' });
  t.throws(() => relay(near, near), { code: 'WS_ERR_INVALID_ARGUMENT' });
  t.throws(() => relay(near, far, { toClient: 'x' }), { code: 'WS_ERR_INVALID_OPTION' });
  client.send('still here');
  t.is(`${(await near.receive()).data}`, 'still here');
});
