// One port, several processes, shared topics. What any client sends reaches all the others.
//   PORT=8080 WORKERS=2 node examples/cluster.mjs

import cluster from 'node:cluster';
import { WebSocketServer } from 'millrace-ws';
import { clusterBackplane, setupPrimary } from 'millrace-ws/cluster';

const { PORT = 8080, WORKERS = 2 } = process.env;

if (cluster.isPrimary) {
  setupPrimary();
  let starting = Number(WORKERS);
  for (let count = 0; count < Number(WORKERS); count++) cluster.fork();
  cluster.on('listening', (_worker, { port }) => {
    if (--starting === 0) console.log(`ws://127.0.0.1:${port}`);
  });
} else {
  const wss = new WebSocketServer({
    host: '127.0.0.1',
    port: Number(PORT),
    perMessageDeflate: true,
    backplane: clusterBackplane(),
  });
  wss.on('backplane', (state) =>
    console.error(`Worker ${cluster.worker?.id}: the backplane is ${state}`),
  );
  wss.on('connection', (ws) => {
    ws.subscribe('room');
    ws.on('message', (data, isBinary) => ws.publish('room', data, { binary: isBinary }));
  });
}
