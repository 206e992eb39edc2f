/** A program written for `ws`, which runs unchanged on Millrace. */
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import {
  deflateOption,
  type ServerOptions,
  type WebSocket,
  type WebSocketServer,
} from '../libraries.js';
import { isCommand, type Library, relay } from './commands.js';
import { announce, config, HOST } from './shared.js';

type Options = Pick<ServerOptions, 'server' | 'host' | 'port' | 'perMessageDeflate'>;

/** A plain server has its own port, unless it is to share the application's HTTP server. */
export function serverOptions(usesNodeTls = config.certificate !== undefined): Options {
  const perMessageDeflate = deflateOption(config);
  if (!usesNodeTls && !config.shared) return { host: HOST, port: 0, perMessageDeflate };
  const pem = config.certificate && readFileSync(config.certificate);
  const server = pem ? createSecureServer({ key: pem, cert: pem }) : createServer();
  return { server: server.listen(0, HOST), perMessageDeflate };
}

export function announced(wss: WebSocketServer): WebSocketServer {
  if (config.keepsAddress) {
    wss.on('connection', (ws, { socket, headers }) => {
      Object.assign(ws, { address: socket.remoteAddress, host: headers.host });
    });
  }
  return wss.on('listening', () => announce((wss.address() as AddressInfo).port));
}

export function outgoing(data: Buffer): Buffer | string {
  return config.strings ? data.toString() : data;
}

export function echo(wss: WebSocketServer): void {
  wss.on('connection', (ws: WebSocket) => {
    ws.on('message', (data: Buffer, binary: boolean) => ws.send(outgoing(data), { binary }));
  });
}

export function loop(wss: WebSocketServer): void {
  wss.on('connection', (ws: WebSocket) => {
    ws.on('message', (data: Buffer, binary: boolean) => {
      if (isCommand(data[0])) return;
      const message = outgoing(data);
      for (const client of wss.clients) {
        if (client !== ws && client.readyState === client.OPEN) client.send(message, { binary });
      }
    });
  });
}

export function relayOn(wss: WebSocketServer, topics: Omit<Library<WebSocket>, 'send'>): void {
  const onMessage = relay<WebSocket>({
    ...topics,
    send: (ws, payload, binary) => ws.send(payload, { binary }),
  });
  wss.on('connection', (ws: WebSocket) => {
    ws.on('message', (data: Buffer, binary: boolean) => onMessage(ws, data, binary));
  });
}

export const UPSTREAM_OPTIONS = { perMessageDeflate: false };

export function forwardByListeners(
  wss: WebSocketServer,
  Client: typeof WebSocket,
  url: string,
): void {
  wss.on('connection', (ws: WebSocket) => {
    const upstream = new Client(url, UPSTREAM_OPTIONS);
    ws.pause();
    upstream.on('open', () => ws.resume());
    ws.on('message', (data: Buffer, binary: boolean) => upstream.send(data, { binary }));
    upstream.on('message', (data: Buffer, binary: boolean) => ws.send(data, { binary }));
  });
}
