import type * as Uws from '@trufflesuite/uws-js-unofficial';
import { UWS_BINARY } from '../../paths.js';
import { require } from '../libraries.js';
import {
  announce,
  config,
  GENEROUS_LIMIT,
  HOST,
  isCommand,
  NO_IDLE_TIMEOUT,
  obey,
  TOPIC_END,
  TOPIC_START,
} from './shared.js';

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

app.ws('/*', {
  // The largest sizes, which are zlib's defaults and give the whole window.
  compression: deflate ? uws.DEDICATED_COMPRESSOR_256KB | uws.DEDICATED_DECOMPRESSOR : uws.DISABLED,
  maxPayloadLength: GENEROUS_LIMIT,
  idleTimeout: NO_IDLE_TIMEOUT,
  maxBackpressure: GENEROUS_LIMIT,
  message: mode === 'echo' ? echo : publish,
});
app.listen(HOST, 0, (socket) => announce(uws.us_socket_local_port(socket)));
