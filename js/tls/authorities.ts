// The authorities that Node's own TLS trusts when it is given no `ca`.

import { readFileSync } from 'node:fs';
import tls from 'node:tls';
import { engine } from '../native/engine.js';
import { type Certificate, findCertificates } from './pem.js';

/** Node has this from 22.15. It returns the same list until the program changes its authorities. */
const { getCACertificates } = tls as { getCACertificates?: () => readonly string[] };

let extra: Certificate[] | undefined;
let trusted: { source: readonly string[]; certificates: Certificate[] } | undefined;

/** What the file in `NODE_EXTRA_CA_CERTS` holds. */
export function extraAuthorities(): Certificate[] {
  try {
    const path = process.env.NODE_EXTRA_CA_CERTS;
    extra ??= path ? readable([readFileSync(path, 'latin1')]) : [];
  } catch {
    // Node has warned of a file that it cannot read, and goes on without it.
    extra = [];
  }
  return extra;
}

export function nodesAuthorities(): Certificate[] {
  const source = getCACertificates?.() ?? tls.rootCertificates;
  if (trusted?.source !== source) {
    const listed = readable(source);
    const certificates = getCACertificates
      ? listed
      : [...listed, ...extraAuthorities()].filter(isKnownToNode);
    trusted = { source, certificates };
  }
  return trusted.certificates;
}

function readable(pems: readonly string[]): Certificate[] {
  const found = pems.flatMap((pem) => findCertificates(pem)).filter((it) => it !== undefined);
  // Trust settings count only in `ca`.
  return found.filter(
    ({ der, parsed }) => der.equals(parsed.raw) && engine.isReadableAuthority(der),
  );
}

/**
 * An older Node does not list what it trusts, which `--use-openssl-ca` changes, and it ignores a
 * `NODE_EXTRA_CA_CERTS` that was set after its start. But it does look up a certificate's issuer,
 * which for a root is the root itself.
 */
function isKnownToNode({ parsed }: Certificate): boolean {
  // An intermediate admits nobody without a root above it.
  if (parsed.subject !== parsed.issuer) return true;
  try {
    const { context } = tls.createSecureContext({ cert: parsed.toString() });
    return context.getIssuer()?.equals(parsed.raw) === true;
  } catch {
    return false;
  }
}
