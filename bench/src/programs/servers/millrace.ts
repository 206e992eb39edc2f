import { readFileSync } from 'node:fs';
import { lacksOwnTls, loadMillrace, type WebSocket, type WebSocketServer } from '../libraries.js';
import { isCommand, obey, TOPIC_END, TOPIC_START } from './commands.js';
import { config, limited, program } from './shared.js';
import {
  announced,
  echo,
  forwardByListeners,
  loop,
  outgoing,
  relayOn,
  serverOptions,
  UPSTREAM_OPTIONS,
} from './ws-program.js';

const { certificate, conflate, ecdhCurve, mode, nodeTls, options, upstream } = config;

function createServer(): WebSocketServer {
  const { WebSocketServer } = loadMillrace();
  const pem = certificate && !nodeTls && !lacksOwnTls() ? readFileSync(certificate) : undefined;
  const place = pem
    ? { ...serverOptions(false), tls: { key: pem, cert: pem, ecdhCurve } }
    : serverOptions();
  return announced(new WebSocketServer({ ...place, ...options }));
}

function publish(wss: WebSocketServer): void {
  const { onLimit } = options?.backpressure || {};
  wss.on('connection', (ws) => {
    ws.on('message', (data: Buffer, binary: boolean) => {
      if (isCommand(data[0])) return obey(data.toString(), ws);
      const topic = data.toString('latin1', TOPIC_START, TOPIC_END);
      wss.publish(topic, outgoing(data), conflate ? { binary, conflate: topic } : { binary });
    });
    if (onLimit === 'close') ws.on('error', () => limited.add(ws));
    if (onLimit === 'drop') ws.once('dropped', () => limited.add(ws));
  });
}

/** Numbers the publishes from 1, and takes every command as a request to resume. */
function publishNumbered(wss: WebSocketServer): void {
  let seq = 0;
  wss.on('connection', (ws) => {
    ws.on('message', (data: Buffer, binary: boolean) => {
      if (isCommand(data[0])) return resume(ws, data.toString());
      const topic = data.toString('latin1', TOPIC_START, TOPIC_END);
      return wss.publish(topic, data, { binary, seq: ++seq });
    });
  });
}

async function resume(ws: WebSocket, command: string): Promise<void> {
  const [topic, after] = command.slice(1).split(',');
  const { resumed } = await ws.subscribe(topic, { after: Number(after) });
  if (!resumed) throw new Error(`A subscriber could not resume after ${after}`);
}

function relay(wss: WebSocketServer): void {
  relayOn(wss, {
    subscriber: (ws) => ws,
    publish: (topic, payload, binary) => wss.publish(topic, payload, { binary }),
  });
}

/** A baseline from before `relay` runs the listeners that `ws` does. */
function forward(wss: WebSocketServer, url: string): void {
  const millrace = loadMillrace();
  if (millrace.relay === undefined) return forwardByListeners(wss, millrace.WebSocket, url);
  wss.on('connection', (ws) => millrace.relay(ws, millrace.connect(url, UPSTREAM_OPTIONS)));
}

const serve = { echo, loop, publish: options?.history ? publishNumbered : publish, relay }[mode];
const wss = createServer();
program.shutdown = () => wss.shutdown();
if (upstream === undefined) serve(wss);
else forward(wss, upstream);
