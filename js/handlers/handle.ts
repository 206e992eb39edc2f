import type { Connection } from '../connection/connection.js';
import { traceHandler, tracesMessages } from '../connection/diagnostics.js';
import { OPEN } from '../connection/states.js';
import { ignore, invalidArgument, type WebSocketError } from '../core/errors.js';
import { Fifo } from '../core/fifo.js';
import { booleanOption, countOption, type Feature, type Optional } from '../core/options.js';
import { isMessageData, type MessageData, toPayload } from '../core/payload.js';
import { drained } from '../promises/drained.js';
import { messages, streams } from '../promises/loops.js';
import type { MessageStream } from '../promises/message-stream.js';
import { failureOf } from '../promises/outcome.js';
import type { Message } from '../promises/receive.js';
import { isStreamSource, sendStream } from '../promises/send-stream.js';
import { connectionOf, type WebSocket } from '../websocket.js';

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

/** How `handle` calls its handler. */
export interface HandleOptions<State> {
  /** A value that every call for this connection is given. By default it is a new empty object. */
  state?: Optional<State>;
  /** How many calls may run or wait to reply at once. The default is 1. */
  concurrency?: Optional<number>;
  /** Gives the handler each message as a stream. */
  stream?: Feature<boolean>;
}

/** Any value that may have been thrown. It is usually an error, so its fields can be read. */
export type Thrown = (object | string | number | boolean) & Partial<WebSocketError>;

/** How the connection of a `handle` call ended. */
export interface HandleResult<Failure = unknown> {
  /** The close code, which is 1006 if the peer sent no close frame. */
  code: number;
  /** The close reason, or an empty string. */
  reason: string;
  /**
   * What a handler threw, or else the reason that there was no closing handshake. It is `undefined`
   * if nothing failed.
   */
  error: Failure;
}

/**
 * Answers each message with what `handler` returns, in the order of the messages. It resolves once
 * the connection has closed, however it did: nothing that a peer sends can make it reject.
 */
export function handle<State = Record<string, unknown>>(
  ws: WebSocket,
  handler: Handler<Buffer, State>,
  options?: Optional<
    HandleOptions<State> & {
      /** Gives the handler each message as a stream. The default is `false`. */
      stream?: Feature<false>;
    }
  >,
): Promise<HandleResult<Thrown | undefined>>;
/** Answers each message with what `handler` returns, and gives it the message as a stream. */
export function handle<State = Record<string, unknown>>(
  ws: WebSocket,
  handler: Handler<MessageStream, State>,
  options: HandleOptions<State> & {
    /** Gives the handler each message as a stream. */
    stream: true;
  },
): Promise<HandleResult<Thrown | undefined>>;
export function handle<State>(
  ws: WebSocket,
  handler: Handler<never, State>,
  options?: Optional<HandleOptions<State>>,
): Promise<HandleResult<Thrown | undefined>> {
  const connection = connectionOf(ws);
  if (typeof handler !== 'function') throw invalidArgument('The handler must be a function');
  const concurrency = countOption('concurrency', options?.concurrency) ?? 1;
  const isStreamed = booleanOption('stream', options?.stream);
  const state = options?.state ?? ({} as State);
  const requests = isStreamed ? streams(connection, false) : messages(connection);
  return serve(connection, requests, concurrency, (request) => {
    const data = (isStreamed ? request : request.data) as never;
    const { isBinary } = request;
    const call = async (): Promise<Reply> => handler({ data, isBinary, state });
    return tracesMessages() ? traceHandler({ socket: ws, data, isBinary }, call) : call();
  });
}

type Request = Message | (MessageStream & { data?: undefined });

async function serve(
  connection: Connection,
  requests: AsyncIterable<Request>,
  concurrency: number,
  call: (request: Request) => Promise<Reply>,
): Promise<HandleResult<Thrown | undefined>> {
  const running = new Fifo<Promise<void>>();
  let last = Promise.resolve();
  let thrown: { error: unknown } | undefined;
  let isFailing = false;

  const answer = async (request: Request, before: Promise<void>): Promise<void> => {
    try {
      const reply = await call(request);
      // What is left of a message stands in the way of the next, unless the reply is reading it.
      if (request.data === undefined && !isAsync(bodyOf(reply))) request.destroy();
      await before;
      if (thrown === undefined) await send(connection, reply);
    } catch (error) {
      isFailing = true;
      await before;
      if (thrown === undefined) fail(connection, error);
      thrown ??= { error };
    }
    if (request.data === undefined) request.destroy();
    running.shift();
  };

  try {
    for await (const request of requests) {
      if (isFailing) {
        if (request.data === undefined) request.destroy();
        continue;
      }
      last = answer(request, last);
      running.push(last);
      if (running.length >= concurrency) await running.peek();
    }
  } catch {
    // The connection failed, which the result tells.
  }
  await last;
  const error = thrown === undefined ? failureOf(connection) : (thrown.error as Thrown);
  return { code: connection.closeCode, reason: `${connection.closeReason ?? ''}`, error };
}

function bodyOf(reply: Reply): unknown {
  return typeof reply === 'object' && reply !== null && 'body' in reply ? reply.body : reply;
}

function isAsync(body: unknown): boolean {
  return Symbol.asyncIterator in Object(body);
}

async function send(connection: Connection, reply: Reply): Promise<void> {
  const body = bodyOf(reply);
  if (body === undefined || body === null || connection.state !== OPEN) return;
  const binary = body === reply ? undefined : (reply as { binary?: boolean }).binary;
  if (isAsync(body) && isStreamSource(body)) {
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
  for (const [index, part] of parts.map(toPayload).entries()) {
    const fin = index === parts.length - 1;
    connection.send(part, { binary: isBinary, compress: true, fin, mask: !connection.isServer });
  }
  // A peer that asks and never reads must not make replies pile up.
  if (connection.isCongested) await drained(connection).catch(ignore);
}

function fail(connection: Connection, error: unknown): void {
  connection.log?.write(
    'receive',
    'error',
    `A handler threw: ${error instanceof Error ? error.stack : typeof error}`,
  );
  connection.close(1011);
  if (error instanceof Error) connection.report(error, false);
}
