// The order-book model over the cluster backplane. The test's own process is the primary.

import cluster from 'node:cluster';
import test from 'ava';
import { clusterBackplane, setupPrimary } from 'millrace-ws/cluster';
import { sleep } from '../support/harness.mjs';
import { GATEWAY, goDown, playBooks, playLines } from './support/books.mjs';

setupPrimary();
cluster.setupPrimary({ exec: GATEWAY, args: [], execArgv: [] });

test.serial('books stay whole over two faulty lines, one of whose workers is killed', (t) =>
  playLines(t, (env) => {
    const worker = cluster.fork(env);
    t.teardown(() => worker.process.kill('SIGKILL'));
    return worker;
  }),
);

// Windows has no signal that stops a process.
const withStops = process.platform === 'win32' ? test.skip : test;

withStops('books stay whole through a worker that stalls until it is evicted', async (t) => {
  const workers = [cluster.fork({ FOLLOW: 'ballast' }), cluster.fork()];
  t.teardown(() => workers.map((worker) => worker.process.kill('SIGKILL')));
  await playBooks(t, clusterBackplane(), workers, async ({ publisher, gateways }) => {
    const [stalled, healthy] = gateways;
    stalled.child.process.kill('SIGSTOP');
    // Only the stalled worker is on this topic.
    for (let count = 0; count < 10; count++) {
      publisher.wss.publish('ballast', Buffer.alloc(8 * 2 ** 20));
      await sleep(20);
    }
    stalled.child.process.kill('SIGCONT');
    await goDown(stalled);
    t.deepEqual(healthy.states, ['up']);
  });
});
