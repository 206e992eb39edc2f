import { types } from 'node:util';
import type { Connection } from '../connection/connection.js';
import { codedError } from '../core/errors.js';
import {
  abortError,
  type Limit,
  type Optional,
  option,
  signalOption,
  timeLimitOption,
} from '../core/options.js';
import { startTimeLimit } from '../scheduler/stalls.js';
import { Mailbox } from './mailbox.js';
import type { MessageReader, Requests } from './source.js';

/** A whole message, as `receive()` and `for await` give it. */
export interface Message {
  /** The bytes of the message, which are UTF-8 if it is text. */
  data: Buffer;
  /** Whether the message was sent as binary, and not as text. */
  isBinary: boolean;
}

/** How `receive()` waits, and where it puts the message. */
export interface ReceiveOptions {
  /**
   * Rejects with `WS_ERR_TIMEOUT` after this many milliseconds. No message is lost, and the
   * connection stays open. 0 takes only a message that has already arrived.
   */
  timeout?: Limit;
  /** Aborts the wait with `ABORT_ERR`. No message is lost, and the connection stays open. */
  signal?: Optional<AbortSignal>;
  /** A buffer to copy the message into. `data` is then a view of its start. */
  into?: Optional<Uint8Array>;
}

export function receive(connection: Connection, options: ReceiveOptions): Promise<Message> {
  return receiveFrom(() => Mailbox.of(connection), options);
}

/** `claim` is called only if the options are good, since a source keeps messages from then on. */
export function receiveFrom(claim: () => Requests, options: ReceiveOptions): Promise<Message> {
  return new Promise((resolve, reject) => {
    const timeout = timeLimitOption('timeout', options.timeout, 0);
    const signal = signalOption(options.signal);
    const into = option('into', options.into, 'a Uint8Array', types.isUint8Array);
    if (signal?.aborted) throw abortError(signal);

    const source = claim();
    const stopWaiting = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', onAbort);
    };
    const giveUp = (error: Error): void => {
      stopWaiting();
      source.cancel(reader);
      reject(error);
    };
    const onAbort = (): void => giveUp(abortError(signal as AbortSignal));
    const onTimeout = (): void =>
      giveUp(codedError('WS_ERR_TIMEOUT', `No message came in ${timeout} ms`));
    const timer = startTimeLimit(timeout, onTimeout);
    const reader: MessageReader = {
      copies: into !== undefined,
      message(data, isBinary) {
        stopWaiting();
        const fits = into === undefined || data.length <= into.length;
        if (fits) resolve({ data: into === undefined ? data : copy(data, into), isBinary });
        else reject(tooSmall(data.length));
        return fits;
      },
      ended() {
        stopWaiting();
        reject(source.closedError());
      },
    };
    signal?.addEventListener('abort', onAbort);
    source.request(reader);
  });
}

function copy(data: Buffer, into: Uint8Array): Buffer {
  if (data.length === 0) return Buffer.alloc(0);
  into.set(data);
  return Buffer.from(into.buffer, into.byteOffset, data.length);
}

function tooSmall(length: number): Error {
  const message = `The message has ${length} bytes, which "into" has no room for`;
  return Object.assign(codedError('WS_ERR_BUFFER_TOO_SMALL', message, RangeError), { length });
}
