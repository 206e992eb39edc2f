// What servers send each other through a backplane. docs/broadcast.md gives the layout.

import { byteLength, type Payload } from '../core/payload.js';
import type { Publication } from './publication.js';

const MAGIC = 0x4d52;
const VERSION = 1;
export const ORIGIN_LENGTH = 12;
const TOPIC_AT = 3 + ORIGIN_LENGTH;

const BINARY = 1;
const COMPRESS = 2;
const HAS_KEY = 4;

/** Names are UTF-16, which unlike UTF-8 keeps every two JavaScript strings apart. */
const NAMES = 'utf16le';

export interface Packet {
  origin: Buffer;
  publications: Publication[];
}

export function encodeHeader(origin: Buffer, topic: string | undefined): Buffer {
  const name = Buffer.from(topic ?? '', NAMES);
  const header = Buffer.allocUnsafe(TOPIC_AT + 4 + name.length);
  origin.copy(header, header.writeUInt8(VERSION, header.writeUInt16BE(MAGIC)));
  writeField(header, TOPIC_AT, name);
  return header;
}

/** A packet is a header and then any number of these. */
export function encodeMessage({ payload, binary, compress, conflate }: Publication): Buffer {
  const key = conflate === undefined ? undefined : Buffer.from(conflate, NAMES);
  const message = Buffer.allocUnsafe(1 + (key ? 4 + key.length : 0) + 4 + byteLength(payload));
  message[0] = (binary ? BINARY : 0) | (compress ? COMPRESS : 0) | (key ? HAS_KEY : 0);
  writeField(message, key ? writeField(message, 1, key) : 1, payload);
  return message;
}

function writeField(target: Buffer, at: number, field: Payload): number {
  if (typeof field === 'string') return at + 4 + writeText(target, at, field);
  target.set(field, target.writeUInt32BE(field.length, at));
  return at + 4 + field.length;
}

function writeText(target: Buffer, at: number, text: string): number {
  const length = target.write(text, at + 4);
  target.writeUInt32BE(length, at);
  return length;
}

/** Returns nothing unless `bytes` are a whole packet of a version that this release reads. */
export function decodePacket(bytes: Buffer): Packet | undefined {
  if (bytes.length < TOPIC_AT || bytes.readUInt16BE(0) !== MAGIC || bytes[2] !== VERSION)
    return undefined;
  let at = TOPIC_AT;
  const field = (): Buffer | undefined => {
    const start = at + 4;
    at = start > bytes.length ? Infinity : start + bytes.readUInt32BE(at);
    return at > bytes.length ? undefined : bytes.subarray(start, at);
  };
  const topic = field()?.toString(NAMES) || undefined;
  const publications: Publication[] = [];
  while (at < bytes.length) {
    const flags = bytes[at++];
    const conflate = flags & HAS_KEY ? field()?.toString(NAMES) : undefined;
    const payload = field();
    if (payload === undefined) break;
    const [binary, compress] = [(flags & BINARY) !== 0, (flags & COMPRESS) !== 0];
    publications.push({ topic, payload, binary, compress, conflate });
  }
  return at === bytes.length ? { origin: bytes.subarray(3, TOPIC_AT), publications } : undefined;
}
