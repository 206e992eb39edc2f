// Certificates that OpenSSL issues for one run, so that no key is kept in the tree.

import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { requireTool } from './tools.mjs';

const NEW_KEY = {
  rsa: ['rsa:2048'],
  ecdsa: ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'],
  ed25519: ['ed25519'],
};

export const scratch = mkdtempSync(join(tmpdir(), 'millrace-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

let issued = 0;

function certify(name, issuer, keyType, extensions) {
  const [keyFile, certFile] = ['key', 'crt'].map((kind) => join(scratch, `${issued}.${kind}`));
  issued++;
  const args = [
    ['req', '-x509', '-config', '/dev/null', '-nodes', '-days', '80', '-subj', `/CN=${name}`],
    ['-newkey', ...NEW_KEY[keyType], '-keyout', keyFile, '-out', certFile],
    issuer ? ['-CA', issuer.certFile, '-CAkey', issuer.keyFile] : [],
    ...extensions.map((extension) => ['-addext', extension]),
  ];
  execFileSync(requireTool('openssl'), args.flat(), { stdio: 'pipe' });
  const [key, cert] = [keyFile, certFile].map((file) => readFileSync(file, 'utf8'));
  return { keyFile, certFile, key, cert };
}

export function authority(name, issuer) {
  const extensions = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign'];
  return certify(name, issuer, 'ecdsa', extensions);
}

/** Peers trust only this, so a server must send the intermediate. */
export const rootAuthority = authority('Root');
const intermediate = authority('Intermediate', rootAuthority);

/** The `key` and `cert` options of a server that is `name` and 127.0.0.1. */
export function serverIdentity(name = 'feed.test', keyType = 'ecdsa') {
  const extensions = [`subjectAltName=DNS:${name},IP:127.0.0.1`, 'extendedKeyUsage=serverAuth'];
  const { key, cert } = certify(name, intermediate, keyType, extensions);
  return { key, cert: cert + intermediate.cert };
}

export function clientIdentity(name, issuer = rootAuthority, keyType = 'ecdsa') {
  return certify(name, issuer, keyType, ['extendedKeyUsage=clientAuth']);
}
