import type { Server } from 'node:http';
import { clock } from '../scheduler/clock.js';
import { RecentStalls } from '../scheduler/stalls.js';

/**
 * Node judges a request by the wall clock, and after a stall it does so before it reads what has
 * arrived. It looks up its two limits for each check, so they grow by the stalls that they span.
 */
export function excuseStalls(server: Server, timeout: number): void {
  if (timeout === Infinity) return;
  const stalls = new RecentStalls(timeout);
  server.on('listening', () => {
    stalls.start();
    server.once('close', () => stalls.stop());
  });
  for (const name of ['headersTimeout', 'requestTimeout'] as const) {
    let limit = server[name];
    Object.defineProperty(server, name, {
      get: () => limit && Math.min(limit + Math.ceil(stalls.lengthAt(clock())), 2 ** 32 - 1),
      set(value: number) {
        limit = value;
      },
    });
  }
}
