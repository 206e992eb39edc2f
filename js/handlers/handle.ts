import { Fifo } from '../collections/fifo.js';
import type { Connection } from '../connection/connection.js';
import { OPEN } from '../connection/states.js';
import { ignore, invalidArgument } from '../core/errors.js';
import { booleanOption, countOption, type Feature, type Optional } from '../core/options.js';
import { endingOf, type HandleResult, type Thrown } from '../promises/closed.js';
import { drained } from '../promises/drained.js';
import { messages, streams } from '../promises/loops.js';
import type { MessageStream } from '../promises/message-stream.js';
import type { Message } from '../promises/receive.js';
import { connectionOf, type WebSocket } from '../websocket.js';
import {
  bodyOf,
  callHandler,
  fail,
  type Handler,
  isStreamed,
  type Reply,
  sendReply,
} from './reply.js';

/** How `handle` calls its handler. */
export interface HandleOptions<State> {
  /** A value that every call for this connection is given. By default it is a new empty object. */
  state?: Optional<State>;
  /** How many calls may run or wait to reply at once. The default is 1. */
  concurrency?: Optional<number>;
  /** Gives the handler each message as a stream. */
  stream?: Feature<boolean>;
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
  const takesStreams = booleanOption('stream', options?.stream);
  const state = options?.state ?? ({} as State);
  const requests = takesStreams ? streams(connection, false) : messages(connection);
  return serve(connection, requests, concurrency, (request) => {
    const data = (takesStreams ? request : request.data) as never;
    return callHandler(ws, handler, { data, isBinary: request.isBinary, state });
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
      if (request.data === undefined && !isStreamed(reply)) request.destroy();
      await before;
      if (thrown === undefined) await sendReply(connection, reply);
      // A peer that asks and never reads must not make replies pile up.
      const isOwed = bodyOf(reply) !== undefined && connection.state === OPEN;
      if (isOwed && connection.isCongested) await drained(connection).catch(ignore);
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
  const ending = endingOf(connection);
  return thrown === undefined ? ending : { ...ending, error: thrown.error as Thrown };
}
