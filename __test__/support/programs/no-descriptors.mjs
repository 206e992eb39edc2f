// Uses up its own descriptors, which its parent has limited, and prints how the library fares.

import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { WebSocket, WebSocketServer } from 'millrace-ws';

const wss = new WebSocketServer({ host: '127.0.0.1', port: 0, perMessageDeflate: true });
wss.on('connection', (ws) => ws.on('message', (data) => ws.send(data)));
await once(wss, 'listening');

/** Resolves with the socket and its events so far, once it has opened or closed. */
function dial() {
  const ws = new WebSocket(`ws://127.0.0.1:${wss.address().port}`);
  const events = [];
  ws.on('error', (error) => events.push(error.code));
  return new Promise((resolve) => {
    for (const event of ['open', 'close']) {
      ws.on(event, () => {
        events.push(event);
        resolve({ ws, events });
      });
    }
  });
}

async function converse({ ws }) {
  const replies = [];
  for (const word of ['one', 'two', 'three']) {
    ws.send(word);
    replies.push(`${(await once(ws, 'message'))[0]}`);
  }
  return replies.join();
}

// Nothing is read on it yet, so the poller will find no descriptor either.
const early = await dial();
const held = [];
try {
  while (held.length < 1000) held.push(openSync(devNull, 'r'));
} catch (error) {
  if (error.code !== 'EMFILE') throw error;
}

const duringShortage = await converse(early);
const withNone = await dial();
// The client takes this one, and the server has none to accept it with.
closeSync(held.pop());
const withOne = await dial();
for (const descriptor of held) closeSync(descriptor);
const afterShortage = [await converse(early), await converse(await dial())];
await wss.shutdown();

console.log(
  JSON.stringify({
    duringShortage,
    withNone: withNone.events,
    withOne: withOne.events,
    afterShortage,
  }),
);
