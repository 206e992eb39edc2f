// `for await` over a connection's messages, whole or as streams.

import type { Connection } from '../connection/connection.js';
import { Mailbox, type StreamReader } from './mailbox.js';
import type { MessageStream } from './message-stream.js';
import type { Message } from './receive.js';
import type { MessageReader, Reader, Requests } from './source.js';

export function messages(connection: Connection): AsyncIterableIterator<Message> {
  return messagesFrom(Mailbox.of(connection));
}

export function messagesFrom(source: Requests): AsyncIterableIterator<Message> {
  return loop<Message, MessageReader>(source, (give, ended) => ({
    copies: false,
    message(data, isBinary) {
      give({ data, isBinary });
      return true;
    },
    ended,
  }));
}

export function streams(
  connection: Connection,
  skipsAbandoned: boolean,
): AsyncIterableIterator<MessageStream> {
  connection.liftPartLimits();
  return loop<MessageStream, StreamReader>(Mailbox.of(connection), (stream, ended) => ({
    skipsAbandoned,
    stream,
    ended,
  }));
}

/** Not a generator, which would begin to keep messages only at its first `next`. */
function loop<T, Request extends Reader>(
  source: Requests<Request>,
  makeReader: (give: (value: T) => void, ended: () => void) => Request,
): AsyncIterableIterator<T> {
  const waiting = new Set<Request>();
  const done = { done: true, value: undefined } as const;
  let isOver = false;
  source.beginLoop();

  const leave = (): void => {
    if (isOver) return;
    isOver = true;
    source.endLoop();
  };

  return {
    next: () =>
      new Promise((resolve, reject) => {
        if (isOver) return resolve(done);
        const give = (value: T): void => {
          waiting.delete(reader);
          resolve({ done: false, value });
        };
        const reader = makeReader(give, () => {
          const failure = isOver ? undefined : source.failure();
          waiting.delete(reader);
          leave();
          if (failure === undefined) resolve(done);
          else reject(failure);
        });
        waiting.add(reader);
        source.request(reader);
      }),

    async return() {
      leave();
      for (const reader of waiting) {
        source.cancel(reader);
        reader.ended();
      }
      return done;
    },

    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
