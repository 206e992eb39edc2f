// A server in a cluster's worker, driven by the primary over the channel that its backplane uses.
// A connection's path lists its topics.

import { createServer } from 'node:http';
import { WebSocketServer } from 'millrace-ws';
import { clusterBackplane, setupPrimary } from 'millrace-ws/cluster';

// Workers would otherwise share one port, and a test could not choose between them.
const server = createServer().listen({ host: '127.0.0.1', port: 0, exclusive: true });
const wss = new WebSocketServer({ server, backplane: clusterBackplane() });
server.on('listening', () => process.send({ result: server.address().port }));
wss.on('backplane', (state, error) => console.log(error?.code ?? state));
wss.on('connection', async (ws, request) => {
  const topics = request.url.slice(1).split(',');
  await Promise.all(topics.map((topic) => ws.subscribe(topic, {})));
  ws.send('live');
});

const commands = {
  publish(...messages) {
    for (const [topic, data] of messages) {
      if (topic === null) wss.broadcast(data);
      else wss.publish(topic, data);
    }
  },

  /** Neighbours on one topic would share a packet. */
  burst(count) {
    for (let index = 0; index < count; index++) {
      wss.publish(index % 2 ? 'odd' : 'even', `${index}`.padEnd(180));
    }
  },

  async burstAndExit(count) {
    commands.burst(count);
    await wss.shutdown();
    process.exit(0);
  },

  stopListening() {
    server.close();
  },

  setupPrimary() {
    try {
      return setupPrimary();
    } catch (error) {
      return error.code;
    }
  },
};

process.on('message', async ({ command, args }) => {
  if (command) process.send({ result: (await commands[command](...args)) ?? null });
});
