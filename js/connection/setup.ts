// What a server, a client and `wrap` all do to a connection before it opens.

import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { formatDeflate } from '../handshake/deflate-negotiation.js';
import { compressionFor, type PerMessageDeflateOptions } from '../handshake/deflate-options.js';
import type { Agreement } from '../handshake/offer.js';
import type { Connection } from './connection.js';
import type { Features } from './features.js';
import type { Log } from './log.js';
import { watchdog } from './watchdog.js';

export function useFeatures(
  connection: Connection,
  features: Features,
  log: Log | undefined = features.log?.forConnection(),
): void {
  connection.features = features;
  connection.log = log;
  if (features.timeouts !== undefined) connection.observe(watchdog);
}

export function useAgreement(
  connection: Connection,
  { protocol, deflate }: Agreement,
  options: PerMessageDeflateOptions | undefined,
): void {
  connection.protocol = protocol;
  connection.deflateParameters = deflate;
  connection.compression = deflate && compressionFor(connection.isServer, deflate, options ?? {});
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

export function logTls(log: Log, socket: Duplex): void {
  if (!(socket instanceof TLSSocket)) return;
  const peer = socket.authorized ? 'verified' : 'not verified';
  log.write('tls', 'info', `${socket.getProtocol()}, ${socket.getCipher()?.name}, peer ${peer}`);
}
