// Wine 8 fails a connection that asks for keep-alive probes before it opens, as those of `fetch` do.

const { Socket } = require('node:net');

const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  const socket = connect.apply(this, args);
  if (socket._handle?.setKeepAlive) socket._handle.setKeepAlive = () => 0;
  return socket;
};
