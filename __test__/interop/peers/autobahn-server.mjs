// The echo server that Autobahn judges. It prints its address.

import { WebSocketServer } from 'millrace-ws';
import { echo, HOST } from '../support/network.mjs';
import { options } from './autobahn-options.mjs';

// No `error` listener: a peer's fault must close its socket without throwing.
const wss = new WebSocketServer({ host: HOST, port: 0, ...options });
wss.on('connection', echo);
wss.on('listening', () => console.log(`ws://${HOST}:${wss.address().port}`));
