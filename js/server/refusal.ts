// Telling a refusal from a context in what `authorize` gives, and the response that it stands for.

import type { OutgoingHttpHeaders } from 'node:http';
import { types } from 'node:util';

/** The response to a request that is not let in. */
export interface Refusal {
  status: number;
  headers?: OutgoingHttpHeaders | undefined;
  body?: string | undefined;
}

/** The context of a connection: what `authorize` returns, without the results that are refusals. */
export type Admitted<
  Result,
  Rest = Result extends Error | Record<'bodyUsed', boolean>
    ? never
    : Result extends Record<'status', number>
      ? object extends Omit<Result, 'status' | 'headers' | 'body'>
        ? never
        : Result
      : Result,
> = [Rest] extends [never] ? Result : Rest;

const FIELDS = ['status', 'headers', 'body'];

/**
 * The library's own errors that have a `status`. That status belongs to another handshake, so it
 * must not become this one's response.
 */
const OWN_CODES = ['WS_ERR_UNEXPECTED_RESPONSE', 'WS_ERR_INVALID_HANDSHAKE'];

// Tags, unlike classes, also tell the objects of another realm or another library.
function hasTag(value: unknown, tag: string): boolean {
  return Object(value)[Symbol.toStringTag] === tag;
}

function isStatus(status: number, least: number): boolean {
  return Number.isInteger(status) && status >= least && status < 600;
}

/** A context may well have a `status` of its own, but then it has more, or is of some class. */
function isPlainRefusal(value: unknown): boolean {
  const object = Object(value);
  const prototype = Object.getPrototypeOf(object);
  if (prototype !== null && Object.getPrototypeOf(prototype) !== null) return false;
  return isStatus(object.status, 400) && Object.keys(object).every((key) => FIELDS.includes(key));
}

/** Whether a result of `authorize` is to be treated as if it had been thrown. */
export function isRefusal(result: unknown): boolean {
  const isError = result instanceof Error || types.isNativeError(result);
  return isError || hasTag(result, 'Response') || isPlainRefusal(result);
}

/** The response for what `authorize` threw. There is none if that was a fault and not a refusal. */
export function refusalOf(thrown: unknown): Refusal | undefined {
  const { status, code, headers, body, type } = Object(thrown);
  if (!isStatus(status, 300) || OWN_CODES.includes(code)) return undefined;
  if (isPlainRefusal(thrown)) {
    const text = types.isUint8Array(body) ? `${Buffer.from(body)}` : body;
    return {
      status,
      headers: hasTag(headers, 'Headers') ? listed(headers) : headers,
      body: typeof text === 'string' ? text : undefined,
    };
  }
  if (!hasTag(thrown, 'Response')) return { status, headers };
  // The headers of a response that was fetched, cookies among them, were not meant for this client.
  if (type !== 'default' || (thrown as { url: string }).url) return { status };
  const unrelatedToBody = [...headers].filter(([name]) => !/^(content|transfer)-/.test(name));
  return { status, headers: listed(unrelatedToBody) };
}

function listed(headers: Iterable<[string, string]>): OutgoingHttpHeaders {
  const lists = new Map<string, string[]>();
  for (const [name, value] of headers) lists.set(name, [...(lists.get(name) ?? []), value]);
  return Object.fromEntries(lists);
}
