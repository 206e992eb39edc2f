// The echo client that Autobahn judges. It takes the address of the suite.

import { WebSocket } from 'millrace-ws';
import { echo } from '../support/network.mjs';
import { options } from './autobahn-options.mjs';

const CONCURRENCY = 4;

function visit(path, onSocket = () => {}) {
  const ws = new WebSocket(process.argv[2] + path, options);
  onSocket(ws);
  // Many cases break the protocol on purpose; the suite judges what the client did about it.
  ws.on('error', () => {});
  return new Promise((resolve) => ws.on('close', resolve));
}

let count = 0;
await visit('/getCaseCount', (ws) =>
  ws.on('message', (data) => {
    count = Number(data);
  }),
);

let next = 1;
async function runCases() {
  while (next <= count) await visit(`/runCase?case=${next++}&agent=Millrace`, echo);
}
await Promise.all(Array.from({ length: CONCURRENCY }, runCases));
await visit('/updateReports?agent=Millrace');
