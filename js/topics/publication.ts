import { types } from 'node:util';
import { invalidArgument } from '../core/errors.js';
import type { Optional } from '../core/options.js';
import {
  isMessageData,
  type MessageData,
  type Payload,
  toBytes,
  toPayload,
} from '../core/payload.js';
import { BINARY, COMPRESS, FIN, TEXT } from '../native/engine.js';
import { checkSeq, type Seq } from './seq.js';

/** A checked publish, as it is delivered here and passed to other processes. */
export interface Publication {
  /** Absent for a broadcast. */
  topic: string | undefined;
  payload: Payload;
  binary: boolean;
  compress: boolean;
  conflate: string | undefined;
  seq: Seq | undefined;
  previous: Seq | undefined;
  retain: boolean;
}

/**
 * What can be published: a string, bytes, or an array of buffers that are joined into one message.
 * The `data` of a `message` listener fits, unless `binaryType` is `'blob'`.
 */
export type PublishData = MessageData | readonly Uint8Array[];

/** How a message is published. */
export interface MessageOptions {
  /** Whether the message is sent as binary. By default a string is text, and bytes are binary. */
  binary?: Optional<boolean>;
  /**
   * Whether to compress the message for subscribers that negotiated compression. The default is
   * `true`.
   */
  compress?: Optional<boolean>;
  /**
   * A key for messages that supersede each other. If a subscriber is behind, this message replaces
   * the one of its topic that is waiting with the same key.
   */
  conflate?: Optional<string | number>;
  /**
   * The application's own number for the message, which rises within a topic. It is not sent to
   * subscribers. Without `previous`, a number that does not rise starts a new run, which is a gap.
   */
  seq?: Optional<Seq>;
  /**
   * The `seq` that this message follows. With it, a message that the topic has had is dropped, and
   * one that is early waits up to `reorderTimeout` for those before it.
   */
  previous?: Optional<Seq>;
  /** Keeps the message as the topic's newest for its `conflate` key, until `forget`. */
  retain?: Optional<boolean>;
}

export function checkTopic(topic: string): string {
  if (typeof topic === 'string' && topic.length > 0) return topic;
  throw invalidArgument('A topic must be a string that is not empty');
}

/** V8 makes a longer string refer to those that it was cut from or joined of. */
const ALWAYS_FLAT = 12;

/** A copy of a name that is to be kept, which keeps no other string alive. */
export function ownName<Name extends string | undefined>(name: Name): Name {
  return name === undefined || name.length <= ALWAYS_FLAT ? name : JSON.parse(JSON.stringify(name));
}

export function checkKey(key: MessageOptions['conflate']): string | undefined {
  if (key === undefined || key === null) return undefined;
  if (typeof key === 'string' || typeof key === 'number') return `${key}`;
  throw invalidArgument('The "conflate" key must be a string or a number');
}

export function flagsOf({ binary, compress }: Publication): number {
  return FIN | (binary ? BINARY : TEXT) | (compress ? COMPRESS : 0);
}

function joinFragments(fragments: unknown): Buffer {
  if (!Array.isArray(fragments) || !Array.from(fragments).every(types.isUint8Array)) {
    throw invalidArgument('The data to publish must be a string, bytes or an array of buffers');
  }
  return Buffer.concat(fragments.map((fragment) => toBytes(toPayload(fragment))));
}

export function toPublication(
  topic: string | undefined,
  data: PublishData,
  options: MessageOptions,
): Publication {
  const payload = isMessageData(data) ? toPayload(data) : joinFragments(data);
  if (typeof options !== 'object') throw invalidArgument('The options must be an object');
  const seq = checkSeq('seq', options.seq);
  const previous = checkSeq('previous', options.previous);
  if (previous !== undefined && (seq === undefined || previous > seq)) {
    throw invalidArgument('"previous" needs a "seq", and must not be above it');
  }
  const retain = options.retain ?? false;
  if (typeof retain !== 'boolean') throw invalidArgument('"retain" must be a boolean');
  if (topic === undefined && (retain || seq !== undefined)) {
    throw invalidArgument('A broadcast has no topic, so it takes neither "seq" nor "retain"');
  }
  return {
    topic,
    payload,
    binary: Boolean(options.binary ?? typeof data !== 'string'),
    compress: Boolean(options.compress ?? true),
    conflate: checkKey(options.conflate),
    seq,
    previous,
    retain,
  };
}
