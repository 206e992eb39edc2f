import { unescape as decode } from 'node:querystring';
import { codedError } from '../core/errors.js';

/** Where a URL says to connect. */
export interface Address {
  href: string;
  isSecure: boolean;
  /** Equal for two addresses on one host and port, or on one socket file. */
  place: string;
  host: string;
  port: string | number;
  socketPath: string | undefined;
  path: string;
  auth: string | undefined;
}

const SCHEMES: Record<string, string> = { 'http:': 'ws:', 'https:': 'wss:' };

function invalid(message: string): Error {
  return codedError('WS_ERR_INVALID_URL', message, SyntaxError);
}

export function parseUrl(text: string | URL, base?: string): URL {
  try {
    const url = new URL(text, base);
    if (url.protocol in SCHEMES) url.protocol = SCHEMES[url.protocol];
    return url;
  } catch {
    throw invalid(`Invalid URL: ${text}`);
  }
}

export function addressOf(url: URL): Address {
  const isUnix = url.protocol === 'ws+unix:';
  const isSecure = url.protocol === 'wss:';
  if (!isUnix && !isSecure && url.protocol !== 'ws:') {
    throw invalid(
      `The URL's protocol must be one of "ws:", "wss:", "http:", "https:", or "ws+unix:"`,
    );
  }
  if (isUnix && url.pathname === '') throw invalid("The URL's pathname is empty");
  if (url.hash !== '') throw invalid('The URL contains a fragment identifier');

  const target = url.pathname + url.search;
  // ws+unix:/path/of/socket:/path/of/request
  const [socketPath, ...rest] = isUnix ? target.split(':') : [undefined, target];
  return {
    href: url.href,
    isSecure,
    place: isUnix ? `unix ${socketPath}` : url.host,
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: url.port || (isSecure ? 443 : 80),
    socketPath,
    path: rest.join(':'),
    auth:
      url.username || url.password ? `${decode(url.username)}:${decode(url.password)}` : undefined,
  };
}
