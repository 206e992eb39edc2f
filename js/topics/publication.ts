import { invalidArgument } from '../core/errors.js';
import { isMessageData, type MessageData, type Payload, toPayload } from '../core/payload.js';

/** A checked publish, as it is delivered here and passed to other processes. */
export interface Publication {
  /** Absent for a broadcast. */
  topic: string | undefined;
  payload: Payload;
  binary: boolean;
  compress: boolean;
  conflate: string | undefined;
}

export interface MessageOptions {
  /** Default: `false` for a string, else `true`. */
  binary?: boolean | undefined;
  /** Default `true`. It applies to the subscribers that negotiated compression. */
  compress?: boolean | undefined;
  /** For a subscriber above its high-water mark, replaces the waiting message with this key. */
  conflate?: string | number | undefined;
}

export function checkTopic(topic: string): string {
  if (typeof topic === 'string' && topic.length > 0) return topic;
  throw invalidArgument('A topic must be a string that is not empty');
}

export function toPublication(
  topic: string | undefined,
  data: MessageData,
  options: MessageOptions,
): Publication {
  if (!isMessageData(data)) throw invalidArgument('The data to publish must be a string or bytes');
  if (typeof options !== 'object') throw invalidArgument('The options must be an object');
  const conflate = options.conflate ?? undefined;
  if (conflate !== undefined && typeof conflate !== 'string' && typeof conflate !== 'number') {
    throw invalidArgument('The "conflate" key must be a string or a number');
  }
  return {
    topic,
    payload: toPayload(data),
    binary: Boolean(options.binary ?? typeof data !== 'string'),
    compress: Boolean(options.compress ?? true),
    conflate: conflate === undefined ? undefined : `${conflate}`,
  };
}
