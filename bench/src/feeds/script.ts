/**
 * A script tells the generator who subscribes to what, and which messages to have published.
 *
 * Its file begins with everything but the messages, as a field of JSON. Each message follows as its
 * topic and a field. A field is a length and that many bytes, and numbers are 32-bit little-endian.
 */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RESULTS } from '../paths.js';

export interface Subscriber {
  topics: number[];
  /** It joins once this many messages have been delivered. */
  joinsAt: number;
  /** Whether its wire bytes count. */
  weighed: boolean;
}

export interface Message {
  topic: number;
  data: string | Buffer;
}

export interface Script {
  topics: number;
  /** The server delivers the topics from this one on with `send`, and publishes the others. */
  firstSentTopic: number;
  /** The messages before this one only fill the windows. */
  weighFrom: number;
  subscribers: Subscriber[];
  messages: Message[];
}

function number(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

function field(data: string | Buffer): Buffer[] {
  return [number(Buffer.byteLength(data)), Buffer.from(data)];
}

/** Gives the path of the file, which the next script replaces. */
export function writeScript({ messages, subscribers, ...rest }: Script): string {
  const head = {
    ...rest,
    binary: typeof messages[0].data !== 'string',
    subscribers: subscribers.toSorted((a, b) => a.joinsAt - b.joinsAt),
  };
  const body = messages.flatMap(({ topic, data }) => [number(topic), ...field(data)]);
  const file = join(RESULTS, '.script');
  writeFileSync(file, Buffer.concat([...field(JSON.stringify(head)), ...body]));
  return file;
}
