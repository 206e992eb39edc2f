// What a server, a client and `wrap` all do to a connection before it opens.

import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import type { Compression } from '../core/session.js';
import { formatDeflate } from '../handshake/deflate-negotiation.js';
import {
  compressionFor,
  type DeflateParameters,
  type PerMessageDeflateOptions,
} from '../handshake/deflate-options.js';
import type { Agreement } from '../handshake/offer.js';
import type { Connection } from './connection.js';
import type { Features } from './features.js';
import { stallWatch } from './limits/rate-meter.js';
import { watchdog } from './limits/watchdog.js';
import type { Log } from './log.js';
import { pacedClosing } from './outbound/send-rate.js';

export function useFeatures(
  connection: Connection,
  features: Features,
  log: Log | undefined = features.log?.forConnection(),
): void {
  connection.features = features;
  connection.log = log;
  if (features.timeouts !== undefined) connection.observe(watchdog);
  if (features.rateLimit !== undefined) connection.observe(stallWatch);
  if (features.sendRate !== undefined) connection.observe(pacedClosing);
}

// One connection nearly always agrees on what the one before it did, and then shares its record.
let lastParameters: DeflateParameters | undefined;
let lastCompression: Compression | undefined;

export function useAgreement(
  connection: Connection,
  { protocol, deflate }: Agreement,
  options: PerMessageDeflateOptions | undefined,
): void {
  connection.protocol = protocol;
  if (deflate !== undefined) {
    const compression = compressionFor(connection.isServer, deflate, options ?? {});
    if (!isDeepStrictEqual(lastParameters, deflate)) lastParameters = deflate;
    if (!isDeepStrictEqual(lastCompression, compression)) lastCompression = compression;
    connection.deflateParameters = lastParameters;
    connection.compression = lastCompression;
  }
  const { log } = connection;
  log?.write('handshake', 'info', protocol ? `upgraded, subprotocol ${protocol}` : 'upgraded');
  log?.write('compression', 'info', formatDeflate(deflate) || 'none');
}

export function logPeer(log: Log, socket: Duplex): void {
  const { remoteAddress, remotePort } = socket as { remoteAddress?: string; remotePort?: number };
  log.write(
    'tcp',
    'info',
    `connected${remoteAddress ? ` with ${remoteAddress}:${remotePort}` : ''}`,
  );
}

export function logTls(log: Log, stream: Duplex): void {
  const socket = stream as TLSSocket;
  if (!socket.encrypted || typeof socket.getProtocol !== 'function') return;
  const peer = socket.authorized ? 'verified' : 'not verified';
  log.write('tls', 'info', `${socket.getProtocol()}, ${socket.getCipher()?.name}, peer ${peer}`);
}
