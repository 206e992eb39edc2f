// Something to compare with: what a tick costs when each subscriber has a zlib stream of its own,
// as in `ws`. Only the compressing is measured, and no framing or writing.

import { constants, createDeflateRaw } from 'node:zlib';

const SUBSCRIBERS = 50;
const TICKS = 50;

/**
 * Call it while the process has nothing else to do.
 * @param {() => string[]} trade Gives the next few ticks.
 * @returns {Promise<number>} Microseconds of CPU for one message to one subscriber.
 */
export async function measureZlib(trade) {
  const streams = Array.from({ length: SUBSCRIBERS }, () =>
    createDeflateRaw({ flush: constants.Z_SYNC_FLUSH }).resume(),
  );

  async function measure() {
    const ticks = [];
    while (ticks.length < TICKS) ticks.push(...trade());
    const before = process.cpuUsage();
    for (const tick of ticks) {
      await Promise.all(streams.map((stream) => new Promise((done) => stream.write(tick, done))));
    }
    const { user, system } = process.cpuUsage(before);
    return (user + system) / (ticks.length * SUBSCRIBERS);
  }

  // The best of three, so that warming up does not count against zlib.
  const cost = Math.min(await measure(), await measure(), await measure());
  for (const stream of streams) stream.close();
  return cost;
}
