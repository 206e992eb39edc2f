// Two workers on one port, which the primary prints. Each answers with its number.

import cluster from 'node:cluster';
import { createServer } from 'millrace-ws/tls';

if (cluster.isPrimary) {
  let listening = 0;
  cluster.on('listening', (_, { port }) => ++listening === 2 && console.log(port));
  cluster.fork();
  cluster.fork();
} else {
  const { PEM } = process.env;
  const answer = (_, response) => response.end(`${cluster.worker.id}`);
  createServer({ key: PEM, cert: PEM }, answer).listen(0, '127.0.0.1');
}
