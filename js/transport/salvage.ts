import { readSync } from 'node:fs';

const CHUNK = 64 * 1024;
/** More than a kernel keeps for one socket, so that a peer which still writes cannot hold us here. */
const MAX_CHUNKS = 512;

/**
 * Reads what the kernel still holds for a socket on which a write has failed. Node closes such a
 * socket without reading it, and with it would go the peer's last messages.
 */
export function salvage(descriptor: number): Buffer[] {
  const chunks: Buffer[] = [];
  const room = Buffer.allocUnsafe(CHUNK);
  try {
    while (chunks.length < MAX_CHUNKS) {
      const length = readSync(descriptor, room, 0, CHUNK, null);
      if (length === 0) break;
      chunks.push(Buffer.from(room.subarray(0, length)));
    }
  } catch {
    // The socket has no more, and the write's error is the one to report.
  }
  return chunks;
}
