// The echo server that Autobahn judges. It takes `{ overTls }` as JSON, and prints its address.

import { once } from 'node:events';
import { createServer } from 'node:net';
import { connect, createSecureContext } from 'node:tls';
import { WebSocketServer } from 'millrace-ws';
import { selfSigned } from '../../support/certificate.mjs';
import { echo, HOST } from '../support/network.mjs';
import { options } from './autobahn-options.mjs';

/** The suite has no TLS, so Node's carries its bytes, and each end's close, to the server. */
function relayTo(port, ca) {
  const secureContext = createSecureContext({ ca });
  return createServer({ allowHalfOpen: true, noDelay: true }, (plain) => {
    const secure = connect({ host: HOST, port, secureContext, allowHalfOpen: true }).setNoDelay();
    plain.on('error', () => secure.destroy());
    secure.on('error', () => plain.resume().end());
    plain.pipe(secure).pipe(plain);
  }).listen(0, HOST);
}

const tls = JSON.parse(process.argv[2]).overTls ? selfSigned() : undefined;
// No `error` listener: a peer's fault must close its socket without throwing.
const wss = new WebSocketServer({ host: HOST, port: 0, tls, ...options });
wss.on('connection', echo);
await once(wss, 'listening');

const entrance = tls ? relayTo(wss.address().port, tls.cert) : wss;
if (tls) await once(entrance, 'listening');
console.log(`ws://${HOST}:${entrance.address().port}`);
