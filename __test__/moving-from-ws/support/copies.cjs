// Loads the library afresh several times, uses each copy, and prints what is left of them.

const { once } = require('node:events');
const { readdirSync } = require('node:fs');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { isMainThread, Worker } = require('node:worker_threads');

async function useCopy() {
  const { WebSocket, WebSocketServer } = require('millrace-ws');
  const options = { perMessageDeflate: true, heartbeat: { interval: 60_000 } };
  const wss = new WebSocketServer({ host: '127.0.0.1', port: 0, ...options });
  wss.on('connection', (ws) => ws.on('message', (data) => wss.broadcast(data)));
  await once(wss, 'listening');
  const clients = [0, 1].map(() => new WebSocket(`ws://127.0.0.1:${wss.address().port}`));
  await Promise.all(clients.map((ws) => once(ws, 'open')));
  for (let round = 0; round < 3; round++) {
    clients[0].send('to all');
    await Promise.all(clients.map((ws) => ws.receive()));
  }
  await Promise.all([wss.shutdown(), ...clients.map((ws) => once(ws, 'close'))]);
  for (const path of Object.keys(require.cache)) delete require.cache[path];
  module.children.length = 0;
  return new WeakRef(WebSocket);
}

async function main() {
  const copies = [await useCopy()];
  // Node keeps a spare descriptor from its first server on.
  const before = readdirSync('/dev/fd').length;
  while (copies.length < 4) copies.push(await useCopy());
  const gained = readdirSync('/dev/fd').length - before;
  const alive = () => copies.filter((copy) => copy.deref()).length;
  for (let round = 0; round < 20 && alive() > 0; round++) {
    await nextTurn();
    globalThis.gc();
  }
  console.log(JSON.stringify({ alive: alive(), gained }));
}

if (isMainThread && process.argv[2] === 'worker') new Worker(__filename);
else main();
