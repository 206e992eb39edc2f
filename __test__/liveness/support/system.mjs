// Makes this process see its sockets as it would on other systems.

import { createServer } from 'node:net';
import { engine } from '../../../dist/native/engine.js';
import { HOST, once } from '../../support/harness.mjs';

export function withoutSocketStatistics() {
  engine.tcpProgress = () => undefined;
}

/** Linux then takes megabytes, and asks for more only when a third of them has gone. */
export function withoutUnsentLimit() {
  engine.limitUnsent = () => false;
}

/** As on Windows, Node does all the writing, and its count of unwritten bytes falls only when a write ends. */
export async function countWritesWhole() {
  process.env.MILLRACE_TRANSPORT = 'stream';
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const tcp = Object.getPrototypeOf(server._handle);
  server.close();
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
}
