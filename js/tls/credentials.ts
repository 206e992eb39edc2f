// Keys and certificates, from the forms that people have them in to DER. No error made here quotes
// its input or has a cause, which could.

import { createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto';
import { types } from 'node:util';
import { invalidOption, type Optional } from '../core/options.js';
import type { Identity } from '../native/tls.js';
import { extraAuthorities } from './authorities.js';
import { type Certificate, readCertificates, readKeyBlock } from './pem.js';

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
   * trusts. Intermediates that a lone `cert` needs are also taken from here.
   */
  ca?: Optional<Pem | readonly Pem[]>;
}

export interface Credentials {
  identities: Identity[];
  authorities: Certificate[] | undefined;
}

/** `inherited` are the authorities that apply if there is no `ca`. */
export function readCredentials(
  { key, cert, passphrase, ca }: TlsContextOptions,
  inherited?: Certificate[],
): Credentials {
  const keys = listOf('key', key).map((it) => readKey(it, passphrase));
  const chains = listOf('cert', cert).map((it) => readCertificates('cert', it).map(parsedOf));
  // An empty `ca` is an error, since a file that was read as empty must not mean the default.
  const given = ca === undefined || ca === null ? undefined : listOf('ca', ca);
  const authorities = given?.flatMap((it) => readCertificates('ca', it));
  const belong = (it: KeyObject, [own]: X509Certificate[]): boolean => own.checkPrivateKey(it);
  const mismatch = invalidOption('key', 'the key of the first certificate in "cert"');
  if (!keys.every((it) => chains.some((chain) => belong(it, chain)))) throw mismatch;
  const identities = chains.map((chain) => {
    const own = keys.find((it) => belong(it, chain));
    if (own === undefined) throw mismatch;
    const whole = chain.length > 1 ? chain : withIssuers(chain[0], authorities ?? inherited);
    return { key: own.export({ type: 'pkcs8', format: 'der' }), chain: whole.map((it) => it.raw) };
  });
  return { identities, authorities };
}

function parsedOf({ parsed }: Certificate): X509Certificate {
  return parsed;
}

function listOf<T>(name: string, value: T | readonly T[]): T[] {
  const list = [value ?? []].flat() as T[];
  if (list.length === 0) throw invalidOption(name, 'given');
  return list;
}

function readKey(given: TlsKey, shared: Optional<string>): KeyObject {
  if (types.isKeyObject(given)) {
    if (given.type === 'private') return given;
    throw invalidOption('key', `a private key, but it is a ${given.type} key`);
  }
  const { pem = given, passphrase = shared ?? undefined } = Object(given);
  const block = readKeyBlock(pem);
  try {
    return createPrivateKey({ key: block, passphrase });
  } catch {
    if (block.includes('ENCRYPTED')) throw invalidOption('passphrase', 'the one that "key" needs');
    throw invalidOption('key', 'a private key in PEM, but it is damaged');
  }
}

/** Node completes a chain in this way, so many programs give their intermediates as `ca`. */
function withIssuers(own: X509Certificate, given: Certificate[] | undefined): X509Certificate[] {
  const chain = [own];
  if (own.checkIssued(own)) return chain;
  const known = (given ?? extraAuthorities()).map(parsedOf);
  for (const last of chain) {
    const issuers = known.filter((it) => last.checkIssued(it) && !it.checkIssued(it));
    // An intermediate that has been renewed may be there twice.
    const issuer = issuers.find((it) => Date.parse(it.validTo) > Date.now()) ?? issuers[0];
    if (issuer !== undefined && !chain.includes(issuer)) chain.push(issuer);
  }
  return chain;
}
