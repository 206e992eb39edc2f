// Calling a handler, and sending what it returns.

import type { EventEmitter } from 'node:events';
import type { Connection } from '../connection/connection.js';
import { traceHandler, tracesMessages } from '../connection/diagnostics.js';
import { OPEN } from '../connection/states.js';
import { invalidArgument } from '../core/errors.js';
import { isMessageData, type MessageData, toPayload } from '../core/payload.js';
import { isStreamSource, sendStream } from '../promises/send-stream.js';

/** The message that a handler answers with. An array or a stream is sent as its fragments. */
export type ReplyBody = MessageData | readonly MessageData[] | AsyncIterable<MessageData>;

/** What a handler answers with. With `undefined` or `null`, nothing is sent. */
export type Reply =
  | ReplyBody
  | {
      /** The message to send. */
      body: ReplyBody;
      /** Whether it is sent as binary. By default it is, unless it is a string or starts with one. */
      binary?: boolean | undefined;
    }
  | null
  | undefined
  // biome-ignore lint/suspicious/noConfusingVoidType: a handler with no `return` has this type.
  | void;

/** Is called for each message. If it throws, the connection closes with 1011. */
export type Handler<Data, State> = (request: {
  /** The message, as a stream if `stream` is set. */
  data: Data;
  /** Whether the message was sent as binary, and not as text. */
  isBinary: boolean;
  /** The `state` option, which all calls for one connection share. */
  state: State;
}) => Reply | Promise<Reply>;

export function callHandler<Data, State>(
  socket: EventEmitter,
  handler: Handler<Data, State>,
  request: Parameters<Handler<Data, State>>[0],
): Promise<Reply> {
  const { data, isBinary } = request;
  const call = async (): Promise<Reply> => handler(request);
  return tracesMessages() ? traceHandler({ socket, data, isBinary }, call) : call();
}

/** Returns nothing for a reply that sends nothing. */
export function bodyOf(reply: Reply): unknown {
  const isWrapped = typeof reply === 'object' && reply !== null && 'body' in reply;
  return (isWrapped ? reply.body : reply) ?? undefined;
}

export function isStreamed(reply: Reply): boolean {
  return Symbol.asyncIterator in Object(bodyOf(reply));
}

interface Manner {
  /** The type of a reply that does not name its own. Without it, the first part decides. */
  binary?: boolean | undefined;
  ignoresLimit?: boolean;
}

/** Returns a promise if the reply is a stream, and otherwise has queued it whole. */
export function sendReply(
  connection: Connection,
  reply: Reply,
  { binary: usual, ignoresLimit = false }: Manner = {},
): Promise<void> | undefined {
  const body = bodyOf(reply);
  if (body === undefined || connection.state !== OPEN) return undefined;
  const binary = (body === reply ? undefined : (reply as Manner).binary) ?? usual;
  if (isStreamed(reply) && isStreamSource(body)) {
    return sendStream(connection, body, { binary }).catch((error) => {
      if (connection.state === OPEN || connection.error === error) throw error;
    });
  }
  const parts: unknown[] = Array.isArray(body) ? body : [body];
  if (!parts.every(isMessageData)) {
    throw invalidArgument(
      'A reply must be a string, bytes, an array or stream of them, or { body }',
    );
  }
  const isBinary = binary ?? typeof parts[0] !== 'string';
  const mask = !connection.isServer;
  for (const [index, part] of parts.map(toPayload).entries()) {
    const fin = index === parts.length - 1;
    connection.send(part, { binary: isBinary, compress: true, fin, mask, ignoresLimit });
  }
  return undefined;
}

export function fail(connection: Connection, error: unknown): void {
  connection.log?.write(
    'receive',
    'error',
    `A handler threw: ${error instanceof Error ? error.stack : typeof error}`,
  );
  connection.close(1011);
  if (error instanceof Error) connection.report(error, false);
}
