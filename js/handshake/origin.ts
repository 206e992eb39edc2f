// Comparing origins that are spelt differently (RFC 6454).

/** A scheme, a host and perhaps a port. `URL` alone would let credentials and a path through. */
const BARE_ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^\s/\\?#@]+$/i;
/** The origin of a page that has no host, such as the `file://` of Electron and Cordova. */
const NO_HOST = /^[a-z][a-z\d+.-]*:\/\/\/?$/i;

/**
 * As a browser sends it: in lower case, with no default port and no path. Returns nothing for text
 * that names no single origin.
 */
export function normalOrigin(text: string): string | undefined {
  if (text === 'null') return text;
  if (typeof text !== 'string' || text.includes('*') || !URL.canParse(text)) return undefined;
  const { protocol, host, pathname } = new URL(text);
  const isHostMissing = host === '' && !NO_HOST.test(text);
  return pathname.length > 1 || isHostMissing ? undefined : `${protocol}//${host}`.toLowerCase();
}

/** Whether each origin that an `Origin` header lists is in `allowed`, a set of normal origins. */
export function allowsOrigin(allowed: ReadonlySet<string>, header: string): boolean {
  const isAllowed = (origin: string): boolean =>
    allowed.has(origin.toLowerCase()) ||
    (BARE_ORIGIN.test(origin) && allowed.has(normalOrigin(origin) ?? ''));
  return header.split(' ').every(isAllowed);
}
