// While replays wait, the addon reads a crowd's requests over several turns, and loses none.

import test from 'ava';
import { collect, dial, onBothTransports, once, serve, until } from '../support/harness.mjs';
import { reader, tick } from './support/feed.mjs';

const CLIENTS = 200;
const KEPT = 300;

onBothTransports('a crowd that resumes at once gets every message', async (t, transport) => {
  const wss = await serve(t, { history: true, perMessageDeflate: true });
  const publish = (seq) => wss.publish('A', `tick ${seq}`, { seq });
  for (let seq = 1; seq <= KEPT; seq++) publish(seq);

  let turn = 0;
  let counting = setImmediate(function count() {
    turn++;
    counting = setImmediate(count);
  });
  t.teardown(() => clearImmediate(counting));
  const turnsOfRequests = [];
  wss.on('connection', (ws) => {
    ws.on('message', (after) => {
      if (turnsOfRequests.push(turn) === CLIENTS / 2) publish(KEPT + 1);
      ws.subscribe('A', { after: Number(after) });
      // The application takes a moment over each request.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.2);
    });
  });

  const clients = [];
  while (clients.length < CLIENTS) {
    const client = dial(t, wss.url);
    await once(client, 'open');
    // From its second read on, the addon reads a socket.
    client.ping();
    await once(client, 'pong');
    clients.push(client);
  }
  const received = clients.map((client) => collect(client));
  for (const client of clients) client.send('1');

  await until(() => received.every(({ length }) => length >= KEPT));
  const expected = Array.from({ length: KEPT }, (_, at) => `tick ${at + 2}`);
  for (const messages of received) t.deepEqual(messages, expected);
  if (transport === 'direct' && process.platform === 'linux')
    t.true(new Set(turnsOfRequests).size > 1);
});

test('a crowd shares the fresh snapshot that follows a gap, over several slices', async (t) => {
  const wss = await serve(t);
  const answers = [];
  let seq = 5;
  const snapshot = async () => answers[answers.push({ data: `S${seq}`, seq }) - 1];
  const readers = [];
  while (readers.length < 520) readers.push(await reader(t, wss));
  tick(wss, seq);
  await Promise.all(readers.map(({ ws }) => ws.subscribe('a', { snapshot })));
  answers.length = 0;
  seq = 1;
  tick(wss, 1);
  await until(() => answers.length > 0);
  tick(wss, 2);
  for (const { reads } of readers) await reads('S5 S1 2');
  t.is(answers.length, 1);
});
