// The HTTP on both sides of an opening handshake.

import { type OutgoingHttpHeaders, STATUS_CODES } from 'node:http';
import { engine } from '../native/engine.js';
import { isToken } from './scanner.js';

/** HTTP headers, with names in any case. A header that came more than once may be a list. */
export type HttpHeaders = {
  readonly [name: string]: string | readonly string[] | number | undefined;
};

export function headerValue(headers: HttpHeaders, lowerCaseName: string): string | undefined {
  const value = headers[lowerCaseName];
  return value === undefined ? undefined : Array.isArray(value) ? value.join(', ') : `${value}`;
}

export function lowerCaseNames<T>(headers: { readonly [name: string]: T }): Record<string, T> {
  const entries = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]);
  return Object.fromEntries(entries);
}

/** RFC 6455, section 4.2.2. */
export function acceptValue(key: string): string {
  // Setting up `node:crypto` for one short digest costs many times what the digest does.
  return engine.sha1(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`);
}

/** Whether `text` would stay on one line of an HTTP head. */
export function isOneLine(text: string): boolean {
  return !/[\r\n\0]/.test(text);
}

/** A whole HTTP response. A header that would add a line of its own is left out. */
export function formatRefusal(status: number, body?: string, extra?: OutgoingHttpHeaders): string {
  const code = /^[1-9]\d\d$/.test(`${status}`) ? status : 500;
  const phrase = STATUS_CODES[code] ?? 'Refused';
  const text = body || phrase;
  const all = [
    ['Connection', 'close'],
    ['Content-Type', 'text/html'],
    ['Content-Length', Buffer.byteLength(text)],
    ...Object.entries(extra ?? {}).filter(([name, value]) => isToken(name) && value !== undefined),
  ] as const;
  const byName = new Map(all.map((header) => [header[0].toLowerCase(), header]));
  const lines = [...byName.values()]
    .flatMap(([name, values]) => [values].flat().map((value) => `${name}: ${value}`))
    .filter(isOneLine);
  return [`HTTP/1.1 ${code} ${phrase}`, ...lines, '', text].join('\r\n');
}
