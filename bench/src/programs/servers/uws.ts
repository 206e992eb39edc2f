import type * as Uws from '@trufflesuite/uws-js-unofficial';
import { UWS_BINARY } from '../../paths.js';
import { require } from '../libraries.js';
import { isCommand, obey, relay, TOPIC_END, TOPIC_START } from './commands.js';
import { announce, config, GENEROUS_LIMIT, HOST, NO_IDLE_TIMEOUT } from './shared.js';

const uws: typeof Uws = require(UWS_BINARY);
const { certificate, deflate = false, mode, strings } = config;
const app = certificate
  ? uws.SSLApp({ key_file_name: certificate, cert_file_name: certificate })
  : uws.App();

function echo(ws: Uws.WebSocket<unknown>, message: ArrayBuffer, isBinary: boolean): void {
  ws.send(strings ? Buffer.from(message).toString() : message, isBinary, deflate);
}

function publish(ws: Uws.WebSocket<unknown>, message: ArrayBuffer, isBinary: boolean): void {
  const data = Buffer.from(message);
  if (isCommand(data[0])) {
    obey(data.toString(), ws);
  } else {
    const topic = data.toString('latin1', TOPIC_START, TOPIC_END);
    app.publish(topic, strings ? data.toString() : message, isBinary, deflate);
  }
}

const onLabelled = relay<Uws.WebSocket<unknown>>({
  subscriber: (ws) => ws,
  publish: (topic, payload, isBinary) => app.publish(topic, payload, isBinary, deflate),
  send: (ws, payload, isBinary) => ws.send(payload, isBinary, deflate),
});

function relayed(ws: Uws.WebSocket<unknown>, message: ArrayBuffer, isBinary: boolean): void {
  onLabelled(ws, Buffer.from(message), isBinary);
}

app.ws('/*', {
  // The largest sizes, which are zlib's defaults and give the whole window.
  compression: deflate ? uws.DEDICATED_COMPRESSOR_256KB | uws.DEDICATED_DECOMPRESSOR : uws.DISABLED,
  maxPayloadLength: GENEROUS_LIMIT,
  idleTimeout: NO_IDLE_TIMEOUT,
  maxBackpressure: GENEROUS_LIMIT,
  message: { echo, publish, relay: relayed, loop: undefined }[mode],
});
app.listen(HOST, 0, (socket) => announce(uws.us_socket_local_port(socket)));
