// Opens as many compressed subscribers as its parent asks for. Each watches five of the symbols.

import { connect } from 'millrace-ws';
import { listings } from './market.mjs';

const WATCHED = 5;
let opened = 0;

async function subscribe() {
  const first = opened++;
  const watch = Array.from(
    { length: WATCHED },
    (_, at) => listings[(first + at) % listings.length].symbol,
  );
  const ws = await connect(process.argv[2], { borrowPayloads: true });
  // A subscriber that the server drops shows in the page's count.
  ws.on('error', () => {}).on('message', () => {});
  ws.send(JSON.stringify({ watch }));
}

process.on('message', (/** @type {number} */ size) => {
  while (opened < size) {
    subscribe().catch((error) => console.error(`A subscriber could not connect: ${error.message}`));
  }
});
process.on('disconnect', () => process.exit());
