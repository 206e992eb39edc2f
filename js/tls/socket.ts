// The members by which programs and frameworks tell a TLS socket, and ask about it.

import { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { CipherNameAndProtocol, DetailedPeerCertificate, PeerCertificate } from 'node:tls';
import { engine } from '../native/engine.js';
import type { Channel, ChannelDetails } from '../native/tls.js';
import { TLS_MEMBERS } from '../transport/stand-in.js';
import { layerOf } from '../transport/tls-layer.js';

/** A socket of Millrace's own TLS. It is a `net.Socket`, and not an instance of `tls.TLSSocket`. */
export interface TlsSocket extends Socket {
  /** Is always true, as on Node's TLS sockets. */
  encrypted: true;
  /** Whether the client showed a certificate that comes from one of the server's `ca`. */
  authorized: boolean;
  /** With `requestCert`, why the client is not authorized, such as `'CERT_HAS_EXPIRED'`. */
  authorizationError: string | null;
  /** The host name that the client asked for, or `false`. */
  servername: string | false;
  /** The protocol that ALPN chose, or `false`. */
  alpnProtocol: string | false;
  /** Returns `'TLSv1.2'` or `'TLSv1.3'`, or `null` once the socket has closed. */
  getProtocol(): string | null;
  /**
   * Returns the cipher suite's OpenSSL and standard names, or `null` once the socket has closed.
   */
  getCipher(): CipherNameAndProtocol | null;
  /**
   * Returns the client's certificate, `{}` if it showed none, or `null` once the socket has closed.
   * With `detailed`, the certificate links to the issuers that the client sent.
   */
  getPeerCertificate(detailed?: boolean): Partial<DetailedPeerCertificate> | null;
  /** Returns the client's certificate, if it showed one. */
  getPeerX509Certificate(): X509Certificate | undefined;
  /** Returns whether the handshake resumed a session, or `null` once the socket has closed. */
  isSessionReused(): boolean | null;
}

type Members = Omit<TlsSocket, keyof Socket>;

/** What a socket has until its handshake has ended. */
export const FIRST_MEMBERS: Members = {
  encrypted: true,
  authorized: false,
  authorizationError: null,
  servername: false,
  alpnProtocol: false,
  getProtocol,
  getCipher,
  getPeerCertificate,
  getPeerX509Certificate,
  isSessionReused,
};
for (const name of Object.keys(FIRST_MEMBERS)) TLS_MEMBERS.add(name);

/** One handshake nearly always agrees on what the one before it did, and then shares its record. */
let last = FIRST_MEMBERS;

export function agreedMembers(channel: Channel): Members {
  const servername = engine.serverName(channel) ?? false;
  const alpnProtocol = engine.alpnProtocol(channel) ?? false;
  const trust = engine.clientTrust(channel);
  const authorized = trust === true;
  const authorizationError = typeof trust === 'string' ? trust : null;
  const isSame =
    servername === last.servername &&
    alpnProtocol === last.alpnProtocol &&
    authorized === last.authorized &&
    authorizationError === last.authorizationError;
  if (!isSame) last = { ...last, servername, alpnProtocol, authorized, authorizationError };
  return last;
}

function detailsOf(socket: Duplex): ChannelDetails | undefined {
  const channel = layerOf(socket)?.channel;
  return channel === undefined ? undefined : engine.channelDetails(channel);
}

function versionOf({ isTls13 }: ChannelDetails): string {
  return isTls13 ? 'TLSv1.3' : 'TLSv1.2';
}

function getProtocol(this: Duplex): string | null {
  const details = detailsOf(this);
  return details === undefined ? null : versionOf(details);
}

function getCipher(this: Duplex): CipherNameAndProtocol | null {
  const details = detailsOf(this);
  if (details === undefined) return null;
  const standardName = details.cipher.replace('TLS13_', 'TLS_');
  const name = details.isTls13 ? standardName : nameInOpenSsl(standardName);
  return { name, standardName, version: versionOf(details) };
}

function nameInOpenSsl(standardName: string): string {
  return standardName
    .replace(/^TLS_|WITH_/g, '')
    .replace('AES_', 'AES')
    .replace('POLY1305_SHA256', 'POLY1305')
    .replaceAll('_', '-');
}

function getPeerCertificate(this: Duplex, detailed = false): Partial<PeerCertificate> | null {
  const sent = detailsOf(this)?.peerChain;
  if (sent === undefined) return null;
  const chain = parseChain(detailed ? sent : sent.slice(0, 1));
  const records = chain.map((it) => it.toLegacyObject() as DetailedPeerCertificate);
  for (const [index, certificate] of detailed ? chain.entries() : []) {
    const issuer = chain.findIndex((other) => certificate.checkIssued(other));
    if (issuer >= 0) records[index].issuerCertificate = records[issuer];
  }
  return records[0] ?? {};
}

function getPeerX509Certificate(this: Duplex): X509Certificate | undefined {
  return parseChain(detailsOf(this)?.peerChain.slice(0, 1) ?? [])[0];
}

/** It stops at the first that is no certificate, since a client may send any bytes. */
function parseChain(sent: Buffer[]): X509Certificate[] {
  const chain: X509Certificate[] = [];
  try {
    for (const der of sent) chain.push(new X509Certificate(der));
  } catch {}
  return chain;
}

function isSessionReused(this: Duplex): boolean | null {
  return detailsOf(this)?.isResumed ?? null;
}
