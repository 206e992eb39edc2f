// Programs may narrow `on`, or pass it a name that is not one of a class's own events.

import { WebSocket, WebSocketServer } from 'millrace-ws';

export interface Quoting extends WebSocket {
  on(event: 'quote', listener: (price: number) => void): this;
}

export class Gateway extends WebSocketServer {
  override on(event: 'login', listener: (user: string) => void): this {
    return super.on(event, listener);
  }
}

const ws = new WebSocket('ws://a');
declare const either: 'ping' | 'pong';
ws.on(either, (data) => data.byteLength);
ws.on<'close'>('close', (code) => code.toFixed());
ws.on(JSON.parse('"quote"'), (quote) => quote.price);
