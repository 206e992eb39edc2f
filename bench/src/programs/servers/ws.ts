import { loadWs, type WebSocket, type WebSocketServer } from '../libraries.js';
import { config, isCommand, obey, TOPIC_END, TOPIC_START } from './shared.js';
import { echo, loop, outgoing, serverOptions } from './ws-program.js';

/** `ws` has no topics, so its users keep a map of sets. */
function publish(wss: WebSocketServer): void {
  const topics = new Map<string, Set<WebSocket>>();
  wss.on('connection', (ws: WebSocket) => {
    ws.on('message', (data: Buffer, binary: boolean) => {
      if (isCommand(data[0])) {
        return obey(data.toString(), {
          subscribe: (topic) => topics.set(topic, (topics.get(topic) ?? new Set()).add(ws)),
          unsubscribe: (topic) => topics.get(topic)?.delete(ws),
        });
      }
      const message = outgoing(data);
      for (const client of topics.get(data.toString('latin1', TOPIC_START, TOPIC_END)) ?? []) {
        client.send(message, { binary });
      }
    });
  });
}

const serve = { echo, loop, publish }[config.mode];
serve(new (loadWs().WebSocketServer)(serverOptions()));
