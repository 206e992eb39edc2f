import { loadWs, type WebSocket, type WebSocketServer } from '../libraries.js';
import { isCommand, Lists, obey, TOPIC_END, TOPIC_START } from './commands.js';
import { config, program } from './shared.js';
import {
  announced,
  echo,
  forwardByListeners,
  loop,
  outgoing,
  relayOn,
  serverOptions,
} from './ws-program.js';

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
const library = loadWs();
const wss = announced(new library.WebSocketServer(serverOptions()));
program.shutdown = () =>
  new Promise((resolve) => {
    wss.close(resolve);
    for (const client of wss.clients) client.close(1001);
  });
if (config.upstream === undefined) serve(wss);
else forwardByListeners(wss, library.WebSocket, config.upstream);
