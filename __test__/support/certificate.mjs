// Certificates are made for each run, so that no key is kept in the tree.

import { generateKeyPairSync, sign } from 'node:crypto';
import { hex } from './wire.mjs';

function der(tag, ...parts) {
  const body = Buffer.concat(parts);
  const { length } = body;
  const size =
    length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

const sequence = (...parts) => der(0x30, ...parts);
const oid = (digits) => der(0x06, hex(digits));
const time = (text) => der(0x18, Buffer.from(text));
const extension = (digits, value) => sequence(oid(digits), der(0x04, value));
const nameOf = (commonName) =>
  sequence(der(0x31, sequence(oid('550403'), der(0x0c, Buffer.from(commonName)))));

const ECDSA_WITH_SHA256 = sequence(oid('2a8648ce3d040302'));
const ecdsaKeys = () => generateKeyPairSync('ec', { namedCurve: 'P-256' });

/**
 * A `cert` and its `key` in PEM, for `hosts` and 127.0.0.1. The issuer is an earlier result with an
 * ECDSA key. Without one, the certificate signs itself.
 */
export function certificate(commonName, options = {}) {
  const { issuer, isAuthority, hosts = ['localhost'], keys = ecdsaKeys() } = options;
  const names = [...hosts.map((host) => der(0x82, Buffer.from(host))), der(0x87, hex('7f000001'))];
  const purpose = isAuthority
    ? extension('551d13', sequence(der(0x01, hex('ff'))))
    : extension('551d11', sequence(...names));
  const signed = sequence(
    der(0xa0, der(0x02, hex('02'))),
    der(0x02, hex('01')),
    ECDSA_WITH_SHA256,
    nameOf(issuer?.commonName ?? commonName),
    sequence(time('20000101000000Z'), time(options.expires ?? '99991231235959Z')),
    nameOf(commonName),
    keys.publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(purpose)),
  );
  const signature = sign('sha256', signed, issuer?.key ?? keys.privateKey);
  const body = sequence(signed, ECDSA_WITH_SHA256, der(0x03, hex('00'), signature));
  const lines = body.toString('base64').match(/.{1,64}/g);
  const pems = {
    cert: ['-----BEGIN CERTIFICATE-----', ...lines, '-----END CERTIFICATE-----', ''].join('\n'),
    key: keys.privateKey.export({ type: 'pkcs8', format: 'pem' }),
  };
  // It is hidden so that the result can serve as the options of a server.
  return Object.defineProperty(pems, 'commonName', { value: commonName });
}

/** A self-signed certificate for `localhost` and 127.0.0.1. */
export function selfSigned(commonName = 'localhost') {
  return certificate(commonName);
}
