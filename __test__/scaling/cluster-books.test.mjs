// The order-book model over the cluster backplane. The test's own process is the primary.

import cluster from 'node:cluster';
import test from 'ava';
import { clusterBackplane, setupPrimary } from 'millrace-ws/cluster';
import { sleep } from '../support/harness.mjs';
import { GATEWAY, goDown, playBooks } from './support/books.mjs';

test('books stay whole through a worker that stalls until it is evicted', async (t) => {
  setupPrimary();
  cluster.setupPrimary({ exec: GATEWAY, args: [], execArgv: [] });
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
