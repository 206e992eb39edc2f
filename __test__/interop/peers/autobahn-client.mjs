// The echo client that Autobahn judges. It takes extra deflate options as JSON, and the address
// of the suite.

import { WebSocket } from 'millrace-ws';
import { echo } from '../support/network.mjs';
import { options } from './autobahn-options.mjs';

const CONCURRENCY = 4;

const [extra, suite] = process.argv.slice(2);
const perMessageDeflate = { ...options.perMessageDeflate, ...JSON.parse(extra) };

function visit(path, onSocket = () => {}) {
  const ws = new WebSocket(suite + path, { ...options, perMessageDeflate });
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
