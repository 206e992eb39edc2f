import type { EventEmitter } from 'node:events';
import { Fifo } from '../collections/fifo.js';
import { nextTurn } from '../scheduler/clock.js';

/** A request for the next message, in whatever form. */
export interface Reader {
  /** Nothing is left, and no more will come. */
  ended(): void;
}

/** A request for the next message, whole. */
export interface MessageReader extends Reader {
  /** It copies what it is given, so it can be lent the bytes. */
  readonly copies: boolean;
  /** Returns false to leave the message for the next reader. */
  message(data: Buffer, isBinary: boolean): boolean;
}

/** The part of a source that a caller with one kind of request needs. */
export type Requests<Request extends Reader = MessageReader> = Pick<
  Source<Request>,
  keyof Source<Request>
>;

/**
 * What `receive()` and loops take messages from. It keeps their requests in order, and notices when
 * nobody asks any more, so that the emitter's `message` listeners can have the rest.
 */
export abstract class Source<Request extends Reader = MessageReader> {
  protected readonly readers = new Fifo<Request>();
  /** A loop counts as asking also between its requests. */
  private loops = 0;
  private isHandOverDue = false;
  private readonly onNewListener = (event: string | symbol): void => {
    if (event === 'message') this.considerHandOver();
  };

  constructor(protected readonly emitter: EventEmitter) {}

  /** What a loop throws after the last message. There is nothing if the end was a clean one. */
  abstract failure(): Error | undefined;
  /** What `receive()` rejects with after the last message. */
  abstract closedError(): Error;
  /** Gives waiting messages to waiting readers. */
  protected abstract match(): void;
  /** Gives the listeners what is unread, if nobody asks. */
  protected abstract handOver(): void;

  request(reader: Request): void {
    this.readers.push(reader);
    this.match();
  }

  cancel(reader: Request): void {
    this.readers.retain((other) => other !== reader);
    this.considerHandOver();
  }

  beginLoop(): void {
    this.loops++;
  }

  endLoop(): void {
    this.loops--;
    this.considerHandOver();
  }

  protected get isAsked(): boolean {
    return this.loops > 0 || this.readers.length > 0;
  }

  protected get hasListeners(): boolean {
    return this.emitter.listenerCount('message') > 0;
  }

  protected get isLeftToListeners(): boolean {
    return !this.isAsked && this.hasListeners;
  }

  protected watchListeners(isWatching: boolean): void {
    this.emitter[isWatching ? 'on' : 'off']('newListener', this.onNewListener);
  }

  protected endReaders(): void {
    while (this.readers.length > 0) this.readers.shift()?.ended();
  }

  /** It waits a whole turn, so that code which awaits one message after another counts as asking. */
  protected considerHandOver(): void {
    if (this.isHandOverDue) return;
    this.isHandOverDue = true;
    nextTurn(() => {
      this.isHandOverDue = false;
      this.handOver();
    });
  }
}
