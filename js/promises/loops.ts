// `for await` over a connection's messages, whole or as streams.

import type { Connection } from '../connection/connection.js';
import { Mailbox, type MessageReader, type StreamReader } from './mailbox.js';
import type { MessageStream } from './message-stream.js';
import { failureOf } from './outcome.js';
import type { Message } from './receive.js';

type ReaderMaker<T> = (give: (value: T) => void, ended: () => void) => MessageReader | StreamReader;

export function messages(connection: Connection): AsyncIterableIterator<Message> {
  return loop<Message>(connection, (give, ended) => ({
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
  return loop<MessageStream>(connection, (stream, ended) => ({ skipsAbandoned, stream, ended }));
}

/** Not a generator, which would begin to keep messages only at its first `next`. */
function loop<T>(connection: Connection, makeReader: ReaderMaker<T>): AsyncIterableIterator<T> {
  const mailbox = Mailbox.of(connection);
  const waiting = new Set<MessageReader | StreamReader>();
  const done = { done: true, value: undefined } as const;
  let isOver = false;
  mailbox.loops++;

  const leave = (): void => {
    if (isOver) return;
    isOver = true;
    mailbox.loops--;
    mailbox.considerHandOver();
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
          const failure = isOver ? undefined : failureOf(connection);
          waiting.delete(reader);
          leave();
          if (failure === undefined) resolve(done);
          else reject(failure);
        });
        waiting.add(reader);
        mailbox.request(reader);
      }),

    async return() {
      leave();
      for (const reader of waiting) {
        mailbox.cancel(reader);
        reader.ended();
      }
      return done;
    },

    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
