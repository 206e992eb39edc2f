// Certificates are made for each run, so that no key is kept in the tree.

import { generateKeyPairSync, sign } from 'node:crypto';
import { hex } from './wire.mjs';

export function der(tag, ...parts) {
  const body = Buffer.concat(parts);
  const { length } = body;
  const size =
    length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

export const sequence = (...parts) => der(0x30, ...parts);
export const oid = (digits) => der(0x06, hex(digits));
const time = (text) => der(text.length === 13 ? 0x17 : 0x18, Buffer.from(text));

export const extension = (digits, value, isCritical = false) =>
  sequence(oid(digits), ...(isCritical ? [der(0x01, hex('ff'))] : []), der(0x04, value));

export const nameOf = (commonName, ...others) =>
  sequence(der(0x31, sequence(oid('550403'), der(0x0c, Buffer.from(commonName)))), ...others);

export function pemOf(label, bytes) {
  const lines = bytes.toString('base64').match(/.{1,64}/g);
  return [`-----BEGIN ${label}-----`, ...lines, `-----END ${label}-----`, ''].join('\n');
}

const ECDSA_WITH_SHA256 = { id: sequence(oid('2a8648ce3d040302')), hash: 'sha256' };
const ecdsaKeys = () => generateKeyPairSync('ec', { namedCurve: 'P-256' });

/** A certificate in DER with exactly these fields. `signer` is the issuer's private key. */
export function signCertificate(fields, signer, algorithm = ECDSA_WITH_SHA256) {
  const { version = 3, serial = 1, issuer, subject, publicKeyInfo, extensions } = fields;
  const { starts = '20000101000000Z', expires = '99991231235959Z' } = fields;
  const signed = sequence(
    ...(version === 1 ? [] : [der(0xa0, der(0x02, Buffer.of(version - 1)))]),
    der(0x02, Buffer.of(serial)),
    algorithm.id,
    issuer,
    sequence(time(starts), time(expires)),
    subject,
    publicKeyInfo,
    ...(extensions.length === 0 ? [] : [der(0xa3, sequence(...extensions))]),
  );
  const signature = sign(algorithm.hash, signed, { key: signer, ...algorithm.options });
  return sequence(signed, algorithm.id, der(0x03, hex('00'), signature));
}

/**
 * A `cert` and its `key` in PEM, for `hosts` and 127.0.0.1. The issuer is an earlier result with an
 * ECDSA key. Without one, the certificate signs itself.
 */
export function certificate(commonName, options = {}) {
  const { issuer, isAuthority, expires, hosts = ['localhost'], keys = ecdsaKeys() } = options;
  const names = [...hosts.map((host) => der(0x82, Buffer.from(host))), der(0x87, hex('7f000001'))];
  const purpose = isAuthority
    ? extension('551d13', sequence(der(0x01, hex('ff'))))
    : extension('551d11', sequence(...names));
  const fields = {
    issuer: nameOf(issuer?.commonName ?? commonName),
    subject: nameOf(commonName),
    expires,
    publicKeyInfo: keys.publicKey.export({ type: 'spki', format: 'der' }),
    extensions: [purpose],
  };
  const pems = {
    cert: pemOf('CERTIFICATE', signCertificate(fields, issuer?.key ?? keys.privateKey)),
    key: keys.privateKey.export({ type: 'pkcs8', format: 'pem' }),
  };
  // It is hidden so that the result can serve as the options of a server.
  return Object.defineProperty(pems, 'commonName', { value: commonName });
}

/** A self-signed certificate for `localhost` and 127.0.0.1. */
export function selfSigned(commonName = 'localhost') {
  return certificate(commonName);
}
