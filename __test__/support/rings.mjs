import { readdirSync, readlinkSync } from 'node:fs';

/** How many io_uring descriptors this process has open. libuv may have some of its own. */
export function countRings() {
  if (process.platform !== 'linux') return 0;
  return readdirSync('/proc/self/fd').filter((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`).includes('io_uring');
    } catch {
      return false;
    }
  }).length;
}
