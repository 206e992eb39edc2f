// Node destroys a socket without reading it, and with it would go the peer's last messages.

import { readSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { linger, type Reading } from './linger.js';
import { type Layer, layerOf } from './tls-layer.js';

const CHUNK = 64 * 1024;
/** More than a kernel keeps for one socket, so that a peer which still writes cannot hold us here. */
const MAX_CHUNKS = 512;

/** What stands behind a socket. Only that of a `TLSSocket` has the last two. */
interface Handle {
  fd: number;
  /** What carries the encrypted bytes. */
  _parent?: Handle;
  /** Decrypts bytes as if they had been read, and pushes the result to the socket. */
  receive?(encrypted: Buffer): void;
}

/** Adds to `chunks`, by the time that a socket closes, what the kernel holds. Destroy it next. */
export function salvage(socket: Duplex, chunks: Uint8Array[]): void {
  const { _handle: handle } = socket as { _handle?: (Handle & Reading) | null };
  if (!handle) return;
  const isTls = socket instanceof TLSSocket;
  const layer = layerOf(socket);
  // If these are replaced, something changes the bytes on their way from the descriptor.
  const { _read, push } = Socket.prototype;
  const wire = layer?.isOutermost ? layer.wire : socket;
  if (!isTls && (socket._read !== _read || wire.push !== push)) return;
  if (!isSystems(isTls ? handle._parent : handle)) return;

  if (process.platform === 'win32') {
    linger(socket, handle, CHUNK * MAX_CHUNKS, (chunk) => {
      const plain = layer ? layer.decrypt(chunk) : chunk;
      if (plain !== undefined) chunks.push(plain);
    });
  } else if (isTls) chunks.push(...decryptInNode(socket, handle, readAll(handle._parent)));
  else chunks.push(...salvageHandle(handle, layer));
}

export function salvageHandle(handle: Handle, layer: Layer | undefined): Buffer[] {
  return readAll(handle).flatMap((chunk) => (layer ? (layer.decrypt(chunk) ?? []) : chunk));
}

function decryptInNode(socket: TLSSocket, handle: Handle, encrypted: Buffer[]): Buffer[] {
  const chunks: Buffer[] = [];
  const { push } = socket;
  // A stream on which a write has failed drops whatever is pushed to it.
  socket.push = (chunk: Buffer | null): boolean => chunk === null || chunks.push(chunk) > 0;
  try {
    for (const chunk of encrypted) if (!socket.destroyed) handle.receive?.(chunk);
  } finally {
    socket.push = push;
  }
  return chunks;
}

/** Any other handle is a layer over the descriptor, such as the TLS of a proxy. */
function isSystems(handle: Handle | undefined): handle is Handle {
  return handle !== undefined && /^(TCP|Pipe)$/.test(handle.constructor.name);
}

function readAll(handle: Handle | undefined): Buffer[] {
  if (!isSystems(handle)) return [];
  const chunks: Buffer[] = [];
  try {
    const room = Buffer.allocUnsafe(CHUNK);
    while (chunks.length < MAX_CHUNKS) {
      const length = readSync(handle.fd, room, 0, CHUNK, null);
      if (length === 0) break;
      chunks.push(Buffer.from(room.subarray(0, length)));
    }
  } catch {
    // The socket has no more, and the reason for destroying it is the one to report.
  }
  return chunks;
}
