// The error for a response that is not a 101.

import type { IncomingMessage } from 'node:http';
import { StringDecoder } from 'node:string_decoder';
import { codedError, ignore } from '../core/errors.js';
import { clearRealTimeout, setRealTimeout } from '../scheduler/clock.js';

const MAX_BODY = 4096;
const MAX_BODY_WAIT = 1000;

/** Not enumerable, so that logging the error does not log a cookie, or a token that is quoted. */
function hide(error: Error, name: string, value: unknown): Error {
  return Object.defineProperty(error, name, { value, configurable: true, writable: true });
}

export function refusalError({ statusCode, headers }: IncomingMessage): Error {
  const error = codedError(
    'WS_ERR_UNEXPECTED_RESPONSE',
    `Unexpected server response: ${statusCode}`,
  );
  return hide(Object.assign(error, { status: statusCode }), 'headers', headers);
}

/**
 * Keeps `error.body` up with the start of the body, and calls back once no more is to be waited
 * for. The caller then destroys the response.
 */
export function readBody(response: IncomingMessage, error: Error, done: () => void): void {
  // It holds back a character that the limit cuts in two.
  const decoder = new StringDecoder();
  const timer = setRealTimeout(done, MAX_BODY_WAIT);
  let body = '';
  let room = MAX_BODY;
  hide(error, 'body', body);
  response.on('data', (chunk: Buffer) => {
    body += decoder.write(chunk.subarray(0, room));
    room = Math.max(0, room - chunk.length);
    hide(error, 'body', body);
    if (room === 0) done();
  });
  response.on('error', ignore).on('close', () => {
    clearRealTimeout(timer);
    done();
  });
}
