// Terminates worker threads in the middle of traffic, and prints what the main thread then finds.

import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { WebSocket, WebSocketServer } from 'millrace-ws';

const ROUNDS = 4;
const LONG = 'long '.repeat(30_000);

async function listen() {
  const wss = new WebSocketServer({ host: '127.0.0.1', port: 0, perMessageDeflate: true });
  wss.on('connection', (ws) => {
    ws.subscribe('topic');
    ws.on('message', (data) => {
      ws.send(data);
      wss.publish('topic', 'published', { binary: false });
    });
  });
  await once(wss, 'listening');
  return { wss, url: `ws://127.0.0.1:${wss.address().port}` };
}

/** Keeps messages in flight, and calls `onBusy` from a listener once a number have come back. */
function chatter(url, perMessageDeflate, onBusy) {
  const ws = new WebSocket(url, { perMessageDeflate });
  let echoes = 0;
  ws.on('open', () => ws.send('short'));
  ws.on('message', (_, isEcho) => {
    if (!isEcho) return;
    ws.send(++echoes % 5 === 0 ? LONG : 'short');
    if (echoes === 10) onBusy();
  });
}

// Windows has no list of descriptors to count.
const countDescriptors = () => (process.platform === 'win32' ? 0 : readdirSync('/dev/fd').length);

async function work({ url, round }) {
  const own = await listen();
  let waiting = 4;
  const onBusy = () => {
    if (--waiting > 0) return;
    parentPort.postMessage('busy');
    // A worker may also be ended from inside a listener, or while it is stuck in one.
    if (round === 1) process.exit();
    if (round === 2) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  };
  for (const target of [url, own.url]) {
    for (const perMessageDeflate of [false, true]) chatter(target, perMessageDeflate, onBusy);
  }
}

async function supervise() {
  const { wss, url } = await listen();
  const closeCodes = [];
  const descriptors = [];
  for (let round = 0; round < ROUNDS; round++) {
    const worker = new Worker(new URL(import.meta.url), { workerData: { url, round } });
    const closed = [];
    wss.on('connection', (ws) => closed.push(once(ws, 'close')));
    await once(worker, 'message');
    await worker.terminate();
    closeCodes.push(...(await Promise.all(closed)).map(([code]) => code));
    descriptors.push(countDescriptors());
  }
  wss.close();
  console.log(JSON.stringify({ closeCodes, leaked: descriptors.at(-1) - descriptors[0] }));
}

await (isMainThread ? supervise() : work(workerData));
