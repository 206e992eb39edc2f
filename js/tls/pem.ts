// Finds keys and certificates in PEM, and says what a value is when it has none. No error made here
// quotes its input or has a cause, which could.

import { X509Certificate } from 'node:crypto';
import { invalidOption } from '../core/options.js';

export interface Certificate {
  /** The bytes of its block. OpenSSL's trust settings may follow the certificate itself. */
  der: Buffer;
  parsed: X509Certificate;
}

const KEY_BLOCK = /-----BEGIN ((?!OPENSSH)(?:[A-Z]+ )?PRIVATE KEY)-----[\s\S]*?-----END \1-----/;
/** A block whose end is missing matches too, so that a cut file is an error. */
const CERTIFICATE_BLOCKS = /-----BEGIN (?:X509 |TRUSTED )?CERTIFICATE-----([^-]*)/g;
/** A block that has text in front of it on its line has been commented out. */
const AUTHORITY_BLOCKS = new RegExp(
  `(?<=(?:^|-----)(?:\xef\xbb\xbf)?\\s*)${CERTIFICATE_BLOCKS.source}`,
  'gm',
);

/** What people give by mistake. The first that matches is named. */
const MISTAKES: [pattern: RegExp, what: string][] = [
  [/^\s*$/, 'is empty'],
  [/-----BEGIN OPENSSH /, 'is in the format of OpenSSH'],
  [KEY_BLOCK, 'holds a private key. Are "key" and "cert" swapped?'],
  [/-----BEGIN [A-Z ]*PRIVATE KEY/, 'holds a private key whose end is missing'],
  [/-----BEGIN [A-Z ]*CERTIFICATE REQUEST/, 'holds a request for a certificate'],
  [AUTHORITY_BLOCKS, 'holds a certificate. Are "key" and "cert" swapped?'],
  [CERTIFICATE_BLOCKS, 'holds only certificates that are commented out'],
  [/-----BEGIN [A-Z ]*PUBLIC KEY/, 'holds a public key'],
  [/-----BEGIN PKCS7/, 'is PKCS #7, which "openssl pkcs7 -print_certs" converts'],
  [/-----BEGIN /, 'holds PEM of another kind'],
  [/-\0-\0-\0-\0-\0B/, 'is text in UTF-16'],
  [/^0(?:\x80|\x82..)\cB\cA\cC/s, 'is PKCS #12, which "openssl pkcs12" converts'],
  [/^0.{1,3}[\cB0].*[\0-\cH]/s, 'is DER, which "openssl pkey" or "openssl x509" converts'],
  [/^\s*LS0tLS1/, 'is PEM that has been encoded in base64 again'],
  [/^\s*M[A-Za-z0-9+/=\s]{60,}$/, 'is base64 without the BEGIN and END lines'],
  [/^\s*\{/, 'is JSON'],
];

/** Returns the first private key's block. */
export function readKeyBlock(pem: unknown): string {
  const text = textOf('key', pem);
  const block = KEY_BLOCK.exec(text)?.[0];
  if (block === undefined) throw mistake('key', 'a private key', text);
  return block.replace(/^[ \t]+/gm, '');
}

export function readCertificates(name: 'cert' | 'ca', pem: unknown): Certificate[] {
  const text = textOf(name, pem);
  const found = findCertificates(text, name === 'ca' ? AUTHORITY_BLOCKS : CERTIFICATE_BLOCKS);
  if (found.length === 0) throw mistake(name, 'certificates', text);
  if (found.every((it) => it !== undefined)) return found;
  throw invalidOption(name, 'certificates in PEM, but one is damaged');
}

/** One that is damaged is `undefined`. */
export function findCertificates(
  text: string,
  blocks = AUTHORITY_BLOCKS,
): (Certificate | undefined)[] {
  return [...text.matchAll(blocks)].map(([, base64]) => {
    const der = Buffer.from(base64, 'base64');
    try {
      return { der, parsed: new X509Certificate(der) };
    } catch {
      return undefined;
    }
  });
}

function textOf(name: string, pem: unknown): string {
  if (typeof pem === 'string') return pem;
  if (!ArrayBuffer.isView(pem)) throw invalidOption(name, 'PEM in a string or a Buffer');
  return Buffer.from(pem.buffer, pem.byteOffset, pem.byteLength).toString('latin1');
}

function mistake(name: string, expected: string, text: string): Error {
  const what = MISTAKES.find(([pattern]) => text.search(pattern) >= 0)?.[1];
  const otherwise = /^.+$/.test(text) ? 'and not a path' : 'but it has no BEGIN line';
  return invalidOption(name, `${expected} in PEM, ${what ? `but it ${what}` : otherwise}`);
}
