// One server process on a Redis backplane, driven by its parent over IPC. Clients send the name of
// a topic to join or leave it.

import { randomBytes } from 'node:crypto';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { heldMemory } from '../../scaling/support/memory.mjs';
import { root } from '../support/tools.mjs';

const HOST = '127.0.0.1';
const require = createRequire(join(process.env.LIBRARY ?? root, 'package.json'));
const { WebSocketServer } = require('millrace-ws');
const { redisBackplane } = require('millrace-ws/redis');

const wss = new WebSocketServer({
  host: HOST,
  port: 0,
  perMessageDeflate: { threshold: 0 },
  backplane: redisBackplane(JSON.parse(process.argv[2])),
});

wss.on('listening', () => console.log(`ws://${HOST}:${wss.address().port}`));
wss.on('backplane', (state) => process.send({ state }));
wss.on('connection', (ws) => {
  ws.on('message', (data) => {
    const topic = String(data);
    if (ws.isSubscribed(topic)) ws.unsubscribe(topic);
    else ws.subscribe(topic);
  });
});

const heard = [];
wss.on('gap', () => heard.push('gap'));

const commands = {
  follow: (topic) => void wss.follow(topic, ({ data }) => heard.push(`${data}`)),
  heard: () => heard,
  resync: (topic) => wss.resync(topic),
  has: (method) => method in wss,

  /** A message without a topic is a broadcast. */
  publish(messages) {
    for (const { topic, text, base64, options } of messages) {
      const data = text ?? Buffer.from(base64, 'base64');
      if (topic === undefined) wss.broadcast(data, options);
      else wss.publish(topic, data, options);
    }
  },

  /** Publishes `bytes` to a topic that nobody reads, and tells how much more memory is held. */
  async flood(bytes) {
    const before = heldMemory();
    const chunk = randomBytes(16 * 1024);
    for (let sent = 0; sent < bytes; sent += chunk.length) {
      wss.publish('flood', Buffer.from(chunk));
      await new Promise(setImmediate);
    }
    return heldMemory() - before;
  },

  /** Leaves the server's own handles as the only ones that could keep the process alive. */
  close() {
    wss.removeAllListeners('backplane');
    wss.close();
    process.channel.unref();
  },
};

process.on('message', async ({ command, argument }) => {
  process.send({ result: (await commands[command](argument)) ?? null });
});
