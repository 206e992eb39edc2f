// What a bundler for browsers gets. Packages that run in both places import `ws` without using it,
// so the error comes on use and not on load.

function unavailable(): never {
  const message = "millrace-ws needs Node.js. In a browser, use the browser's own WebSocket";
  throw Object.assign(new Error(message), { code: 'WS_ERR_BROWSER' });
}

export = Object.assign(unavailable, {
  WebSocketServer: unavailable,
  createWebSocketStream: unavailable,
  connect: unavailable,
  handle: unavailable,
  relay: unavailable,
  wrap: unavailable,
  ReconnectingWebSocket: unavailable,
  Protocol: unavailable,
  clientHandshake: unavailable,
  serverHandshake: unavailable,
  redisBackplane: unavailable,
  clusterBackplane: unavailable,
  setupPrimary: unavailable,
  createServer: unavailable,
  WebSocket: unavailable,
});
