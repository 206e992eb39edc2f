import { loadWs, type WebSocket, type WebSocketServer } from '../libraries.js';
import { isCommand, Lists, obey, TOPIC_END, TOPIC_START } from './commands.js';
import { config } from './shared.js';
import { echo, loop, outgoing, relayOn, serverOptions } from './ws-program.js';

const topics = new Lists<WebSocket>();

function sendToTopic(topic: string, payload: Buffer | string, binary: boolean): void {
  for (const client of topics.members(topic)) client.send(payload, { binary });
}

function publish(wss: WebSocketServer): void {
  wss.on('connection', (ws: WebSocket) => {
    ws.on('message', (data: Buffer, binary: boolean) => {
      if (isCommand(data[0])) obey(data.toString(), topics.subscriber(ws));
      else sendToTopic(data.toString('latin1', TOPIC_START, TOPIC_END), outgoing(data), binary);
    });
  });
}

function relay(wss: WebSocketServer): void {
  relayOn(wss, { subscriber: (ws) => topics.subscriber(ws), publish: sendToTopic });
}

const serve = { echo, loop, publish, relay }[config.mode];
serve(new (loadWs().WebSocketServer)(serverOptions()));
