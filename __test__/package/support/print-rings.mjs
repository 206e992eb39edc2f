// Prints how many rings the doctor had when it began to close its sockets.

import { Socket } from 'node:net';
import { countRings } from '../../support/rings.mjs';

// npx is also a Node.js process, and gets the same NODE_OPTIONS.
if (process.argv[1].endsWith('millrace-ws')) {
  const { destroy } = Socket.prototype;
  Socket.prototype.destroy = function (...args) {
    Socket.prototype.destroy = destroy;
    console.log(`Rings     ${countRings()}`);
    return destroy.apply(this, args);
  };
}
