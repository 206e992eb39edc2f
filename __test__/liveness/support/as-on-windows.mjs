// Node does all the writing, and its count of unwritten bytes falls only when a write ends.

import './as-on-macos.mjs';
import { connect } from 'node:net';

process.env.MILLRACE_TRANSPORT = 'stream';

// The socket is destroyed before it dials, and only lends the class of its handle.
const socket = connect(1, '127.0.0.1');
const tcp = Object.getPrototypeOf(socket._handle);
socket.destroy();

const seen = new WeakMap();
Object.defineProperty(tcp, 'writeQueueSize', {
  get() {
    const { bytesWritten } = this;
    const { ended = 0, begun = 0 } = seen.get(this) ?? {};
    const isIdle = Reflect.get(Object.getPrototypeOf(tcp), 'writeQueueSize', this) === 0;
    // Node has one write under way at a time, so a new one shows that the last has ended.
    const done = isIdle ? bytesWritten : bytesWritten > begun ? begun : ended;
    seen.set(this, { ended: done, begun: bytesWritten });
    return bytesWritten - done;
  },
});
