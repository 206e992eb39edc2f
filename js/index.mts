/// <reference types="node" preserve="true" />

// The same objects as `require` gives, so that there is one copy of each class.

import WebSocket from './index.js';

export type * from './api.js';
export {
  connect,
  createWebSocketStream,
  extension,
  handle,
  PerMessageDeflate,
  Receiver,
  ReconnectingWebSocket,
  relay,
  Sender,
  Server,
  subprotocol,
  WebSocket,
  WebSocketServer,
  wrap,
} from './api.js';

export default WebSocket;
