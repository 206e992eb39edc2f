// A primary with one worker, which prints its backplane's states. With LATE set, setupPrimary() waits
// for a line of input. On SIGUSR2 the worker publishes 320 MiB, and prints how much memory it holds.

import cluster from 'node:cluster';
import { WebSocketServer } from 'millrace-ws';
import { clusterBackplane, setupPrimary } from 'millrace-ws/cluster';
import { heldMemory } from './memory.mjs';

if (cluster.isPrimary) {
  if (process.env.LATE) process.stdin.once('data', () => setupPrimary());
  else setupPrimary();
  cluster.fork();
} else {
  const wss = new WebSocketServer({ noServer: true, backplane: clusterBackplane() });
  wss.on('backplane', (state, error) => console.log(error?.code ?? state));
  process.on('SIGUSR2', async () => {
    const chunk = Buffer.alloc(2 ** 20);
    for (let count = 0; count < 320; count++) {
      wss.publish('flood', chunk);
      await new Promise(setImmediate);
    }
    console.log(`holds ${heldMemory()}`);
  });
  console.log(`worker ${process.pid}`);
}
