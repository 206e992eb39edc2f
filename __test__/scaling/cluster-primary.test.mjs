// A primary that is not set up or is frozen, and the example.

import test from 'ava';
import { startNode } from '../support/child.mjs';
import { collect, dial, once, settle, until } from '../support/harness.mjs';

const PRIMARY = '__test__/scaling/support/primary.mjs';
const statesOf = (run) => run.stdout.match(/^(up|WS_\w+)$/gm) ?? [];

test('without setupPrimary() a worker is down, until it is called', async (t) => {
  const run = startNode(t, [PRIMARY], { LATE: '1' });
  // The worker gives up after six seconds, on top of the time that two processes take to start.
  await until(() => run.stdout.includes('worker'));
  await until(() => statesOf(run).length > 0);
  run.child.stdin.write('\n');
  await until(() => statesOf(run).length > 1);
  t.deepEqual(statesOf(run), ['WS_ERR_BACKPLANE_TIMEOUT', 'up']);
});

// Windows has no signal that stops a process.
const withStops = process.platform === 'win32' ? test.skip : test;

withStops('a frozen primary is an outage, which heals', async (t) => {
  const run = startNode(t, [PRIMARY]);
  await until(() => statesOf(run).length > 0);
  run.child.kill('SIGSTOP');
  await until(() => statesOf(run).length > 1);
  run.child.kill('SIGCONT');
  await until(() => statesOf(run).length > 2);
  t.deepEqual(statesOf(run), ['up', 'WS_ERR_BACKPLANE_TIMEOUT', 'up']);
});

withStops('a worker does not keep what a frozen primary fails to take', async (t) => {
  const run = startNode(t, [PRIMARY]);
  await until(() => statesOf(run).length > 0);
  run.child.kill('SIGSTOP');
  process.kill(Number(/worker (\d+)/.exec(run.stdout)[1]), 'SIGUSR2');
  const [, held] = await until(() => /holds (\d+)/.exec(run.stdout));
  t.true(Number(held) < 32 * 2 ** 20);
  run.child.kill('SIGCONT');
  await until(() => statesOf(run).length > 2);
  t.regex(statesOf(run).join(), /^up,WS_ERR_BACKPLANE_(OVERFLOW|TIMEOUT),up$/);
});

test('the example passes a message to the clients of every worker', async (t) => {
  const run = startNode(t, ['examples/cluster.mjs'], { PORT: '0', WORKERS: '2' });
  const [url] = await until(() => /ws:\S+/.exec(run.stdout));
  // The primary deals connections out in turn.
  const clients = [];
  while (clients.length < 4) {
    clients.push(dial(t, url).on('error', () => {}));
    await once(clients.at(-1), 'open');
    await settle(clients.at(-1));
  }
  const texts = clients.map((client) => collect(client));
  clients[0].send('hello');
  await until(() => texts.flat().length === 3);
  clients[1].send('welcome');
  await until(() => texts.flat().length === 6);
  t.deepEqual(texts.map(String), ['welcome', 'hello', 'hello,welcome', 'hello,welcome']);
});
