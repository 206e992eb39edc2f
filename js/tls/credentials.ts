// Keys and certificates, from the forms that people have them in to DER. No error made here quotes
// its input or has a cause, which could.

import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { types } from 'node:util';
import { invalidOption, type Optional } from '../core/options.js';
import type { Identity } from '../native/tls.js';

/** A key or certificates in PEM, as a string or bytes. Text around the blocks is ignored. */
export type Pem = string | Uint8Array;

/** A private key: PEM, a `KeyObject`, or encrypted PEM with its own passphrase. */
export type TlsKey =
  | Pem
  | KeyObject
  | {
      /** The key in PEM. */
      pem: Pem;
      /** Decrypts this key, in place of the shared `passphrase`. */
      passphrase?: Optional<string>;
    };

/** The certificates of a server, or of one of its host names. */
export interface TlsContextOptions {
  /** An RSA, ECDSA or Ed25519 key in PKCS #1, SEC 1 or PKCS #8, or a list with one of each type. */
  key: TlsKey | readonly TlsKey[];
  /** The certificate followed by its intermediates, or a list with such a chain for each key. */
  cert: Pem | readonly Pem[];
  /** Decrypts `key`. */
  passphrase?: Optional<string>;
  /**
   * The authorities that clients' certificates must come from. By default they are those that Node
   * ships. Intermediates that a lone `cert` needs are also taken from here.
   */
  ca?: Optional<Pem | readonly Pem[]>;
}

export interface Credentials {
  identities: Identity[];
  authorities: Uint8Array[] | undefined;
}

const KEY_BLOCK = /-----BEGIN ((?:[A-Z]+ )?PRIVATE KEY)-----[\s\S]*?-----END \1-----/;
/** A block whose end is missing matches too, so that a cut file is an error. */
const CERTIFICATE_BLOCKS = /-----BEGIN (?:X509 |TRUSTED )?CERTIFICATE-----([^-]*)/g;

export function readCredentials({ key, cert, passphrase, ca }: TlsContextOptions): Credentials {
  const keys = listOf('key', key).map((it) => readKey(it, passphrase));
  const chains = listOf('cert', cert).map((it) => readCertificates('cert', it));
  // An empty `ca` is an error, since a file that was read as empty must not mean the default.
  const given = ca === undefined || ca === null ? undefined : listOf('ca', ca);
  const authorities = given?.flatMap((it) => readCertificates('ca', it));
  const belong = (it: KeyObject, [own]: X509Certificate[]): boolean => own.checkPrivateKey(it);
  const mismatch = invalidOption('key', 'the key of the first certificate in "cert"');
  if (!keys.every((it) => chains.some((chain) => belong(it, chain)))) throw mismatch;
  const identities = chains.map((chain) => {
    const own = keys.find((it) => belong(it, chain));
    if (own === undefined) throw mismatch;
    const whole = chain.length > 1 ? chain : withIssuers(chain[0], authorities ?? []);
    return { key: own.export({ type: 'pkcs8', format: 'der' }), chain: whole.map(derOf) };
  });
  return { identities, authorities: authorities?.map(derOf) };
}

export function readAuthorities(pems: readonly Pem[]): Uint8Array[] {
  return pems.flatMap((pem) => readCertificates('ca', pem)).map(derOf);
}

function derOf(certificate: X509Certificate): Buffer {
  return certificate.raw;
}

function listOf<T>(name: string, value: T | readonly T[]): T[] {
  const list = [value ?? []].flat() as T[];
  if (list.length === 0) throw invalidOption(name, 'given');
  return list;
}

function textOf(name: string, pem: unknown): string {
  if (typeof pem === 'string') return pem;
  if (!ArrayBuffer.isView(pem)) throw invalidOption(name, 'PEM in a string or a Buffer');
  return Buffer.from(pem.buffer, pem.byteOffset, pem.byteLength).toString('latin1');
}

function readKey(given: TlsKey, shared: Optional<string>): KeyObject {
  if (types.isKeyObject(given) && given.type === 'private') return given;
  const { pem = given, passphrase = shared ?? undefined } = Object(given);
  const block = KEY_BLOCK.exec(textOf('key', pem))?.[0];
  if (block === undefined) throw invalidOption('key', 'a private key in PEM, and not its path');
  try {
    return createPrivateKey({ key: block.replace(/^[ \t]+/gm, ''), passphrase });
  } catch {
    if (block.includes('ENCRYPTED')) throw invalidOption('passphrase', 'the one that "key" needs');
    throw invalidOption('key', 'a private key in PEM, but it is damaged');
  }
}

function readCertificates(name: string, pem: Pem): X509Certificate[] {
  const blocks = [...textOf(name, pem).matchAll(CERTIFICATE_BLOCKS)];
  if (blocks.length === 0) throw invalidOption(name, 'certificates in PEM, and not their path');
  try {
    return blocks.map(([, base64]) => new X509Certificate(Buffer.from(base64, 'base64')));
  } catch {
    throw invalidOption(name, 'certificates in PEM, but one is damaged');
  }
}

/** Node completes a chain in this way, so many programs give their intermediates as `ca`. */
function withIssuers(own: X509Certificate, authorities: X509Certificate[]): X509Certificate[] {
  const chain = [own];
  const intermediates = authorities.filter((it) => !it.checkIssued(it));
  for (const last of chain) {
    const issuer = intermediates.find((it) => last.checkIssued(it) && !chain.includes(it));
    if (issuer !== undefined) chain.push(issuer);
  }
  return chain;
}
