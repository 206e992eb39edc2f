// The short way to read an upgrade request. It takes only what Node's parser is sure to read in the
// same way, and that parser gets all the rest, whether it is odd or broken.

export interface PlainRequest {
  url: string;
  /** Names and values in turn, as in `rawHeaders`. */
  headers: string[];
  /** Where the bytes after the request start. */
  length: number;
}

/** Far fewer than Node keeps. */
const MAX_HEADERS = 100;
const REQUEST_LINE = /GET \/[!-~]* HTTP\/1\.1\r\n/y;
const HEADER_LINE = /[!#-'*+.0-9A-Z^-z|~-]+:[\t -~\x80-\xff]*\r\n/y;
/** The parser acts on these, so it matters what they say. */
const SPECIAL_NAME = /^(upgrade|(proxy-)?connection|content-length|transfer-encoding)$/i;
const ASKS_FOR_UPGRADE = /^(keep-alive, ?)?upgrade$/i;

/** `bytes` must hold the whole request, and that must be shorter than `limit`. */
export function readPlainRequest(bytes: Buffer, limit: number): PlainRequest | undefined {
  const text = bytes.toString('latin1', 0, limit);
  let at = endOf(REQUEST_LINE, text, 0);
  if (at === 0) return undefined;
  // Each string is made from the bytes, since a slice of `text` would keep all of that alive.
  const url = bytes.toString('latin1', 'GET '.length, at - ' HTTP/1.1\r\n'.length);
  const headers: string[] = [];
  let asks = false;
  let names = false;
  while (!text.startsWith('\r\n', at)) {
    const end = endOf(HEADER_LINE, text, at);
    if (end === 0 || headers.length === 2 * MAX_HEADERS) return undefined;
    const colon = text.indexOf(':', at);
    const name = text.slice(at, colon);
    const value = trimmed(bytes, colon + 1, end - 2);
    if (SPECIAL_NAME.test(name)) {
      if (name.length === 'upgrade'.length && value !== '') names = true;
      else if (name.length === 'connection'.length && ASKS_FOR_UPGRADE.test(value)) asks = true;
      else return undefined;
    }
    headers.push(name, value);
    at = end;
  }
  return asks && names ? { url, headers, length: at + 2 } : undefined;
}

/** Returns 0 if `pattern` does not match at `start`. */
function endOf(pattern: RegExp, text: string, start: number): number {
  pattern.lastIndex = start;
  return pattern.test(text) ? pattern.lastIndex : 0;
}

function trimmed(bytes: Buffer, from: number, to: number): string {
  let [start, end] = [from, to];
  while (start < end && bytes[start] <= 0x20) start++;
  while (start < end && bytes[end - 1] <= 0x20) end--;
  return bytes.toString('latin1', start, end);
}
