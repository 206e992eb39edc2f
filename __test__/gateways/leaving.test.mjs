// What a server publishes as its last connections leave.

import test from 'ava';
import { handle } from 'millrace-ws';
import { Broker } from '../feeds/support/broker.mjs';
import { collect, join, serve, sleep, until } from '../support/harness.mjs';

async function leave(t, onConnection, options = {}) {
  const broker = new Broker();
  const other = await serve(t, { backplane: broker.backplane() });
  const heard = [];
  other.follow('room', ({ data }) => heard.push(`${data}`));
  const wss = await serve(t, { backplane: broker.backplane(), ...options }, (ws) =>
    onConnection(ws, () => wss.publish('room', 'left')),
  );
  const errors = collect(wss, 'backplaneError', ({ code, topic }) => [code, topic]);
  await join(t, wss);
  await wss.shutdown();
  return { heard, errors };
}

const WAYS = {
  'a close listener': (ws, publish) => ws.on('close', publish),
  whenClosed: (ws, publish) => ws.whenClosed().then(publish),
  handle: (ws, publish) => handle(ws, () => {}).then(publish),
};

for (const [title, way] of Object.entries(WAYS)) {
  test(`other processes hear a publish that follows ${title}`, async (t) => {
    const { heard, errors } = await leave(t, way);
    await until(() => heard.length);
    t.deepEqual([heard, errors], [['left'], []]);
  });
}

test('a publish that comes too late for the backplane is reported', async (t) => {
  const late = (ws, publish) => ws.on('close', () => sleep(200).then(publish));
  const { heard, errors } = await leave(t, late);
  await until(() => errors.length);
  t.deepEqual([heard, errors], [[], [['WS_ERR_BACKPLANE_REFUSED', 'room']]]);
});
