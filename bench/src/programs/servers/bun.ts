/** Bun delivers text as strings and sends bytes as binary, so its text is always a string. */
import { readFileSync } from 'node:fs';
import { isCommand, obey, relay, TOPIC_END, TOPIC_START } from './commands.js';
import { announce, config, GENEROUS_LIMIT, HOST, NO_IDLE_TIMEOUT } from './shared.js';

interface Socket {
  /** Takes the client's messages, if there is an upstream. */
  data: (message: string | Buffer) => void;
  send(message: string | Buffer, compress: boolean): number;
  subscribe(topic: string): void;
  unsubscribe(topic: string): void;
}

interface Server {
  port: number;
  upgrade(request: Request): boolean;
  publish(topic: string, message: string | Buffer, compress: boolean): number;
}

declare const Bun: { serve(options: object): Server; gc(synchronous: boolean): void };

declare const WebSocket: new (
  url: string,
) => {
  send(message: string | Buffer): void;
  onopen(): void;
  onmessage(event: { data: string | Buffer }): void;
};

const { certificate, deflate = false, mode, upstream } = config;
const pem = certificate && readFileSync(certificate, 'utf8');

function echo(ws: Socket, message: string | Buffer): void {
  ws.send(message, deflate);
}

function publish(ws: Socket, message: string): void {
  if (isCommand(message.charCodeAt(0))) obey(message, ws);
  else server.publish(message.slice(TOPIC_START, TOPIC_END), message, deflate);
}

const onLabelled = relay<Socket>({
  subscriber: (ws) => ws,
  publish: (topic, payload) => server.publish(topic, payload, deflate),
  send: echo,
});

function dial(ws: Socket): void {
  const far = new WebSocket(upstream as string);
  const early: (string | Buffer)[] = [];
  ws.data = (message) => early.push(message);
  far.onopen = () => {
    ws.data = (message) => far.send(message);
    for (const message of early.splice(0)) ws.data(message);
  };
  far.onmessage = ({ data }) => ws.send(data, false);
}

const forwarding = { open: dial, message: (ws: Socket, message: string) => ws.data(message) };

const server: Server = Bun.serve({
  hostname: HOST,
  port: 0,
  tls: pem ? { key: pem, cert: pem } : undefined,
  fetch: (request: Request): Response | undefined =>
    server.upgrade(request) ? undefined : new Response(null, { status: 426 }),
  websocket: {
    perMessageDeflate: deflate && { compress: 'dedicated', decompress: 'dedicated' },
    maxPayloadLength: GENEROUS_LIMIT,
    idleTimeout: NO_IDLE_TIMEOUT,
    backpressureLimit: GENEROUS_LIMIT,
    message: { echo, publish, relay: onLabelled, loop: undefined }[mode],
    ...(upstream !== undefined && forwarding),
  },
});
announce(server.port, () => Bun.gc(true));
