// What servers send each other through a backplane. docs/broadcast.md gives the layout.

import { byteLength, type Payload } from '../core/payload.js';
import { clock } from '../scheduler/clock.js';
import type { Publication } from '../topics/publication.js';
import { isAtMost, isSeq, type Seq } from '../topics/seq.js';
import { type Deed, isResync, type Stamp } from './stamper.js';

const MAGIC = 0x4d52;
export const ORIGIN_LENGTH = 12;
const TOPIC_AT = 3 + ORIGIN_LENGTH;

const BINARY = 1;
const COMPRESS = 2;
const HAS_KEY = 4;
const VERSION_1_FLAGS = BINARY | COMPRESS | HAS_KEY;
const RETAIN = 8;
const HAS_STAMP = 16;
const BEACON = 32;
const FORGET = 64;
/** The stamp has a message's `previous`, or the beacon is of such messages. */
const CHAINED = 128;
const RESYNC = CHAINED | FORGET;
const BEACON_FLAGS: Record<Deed, number> = {
  message: BEACON,
  chained: BEACON | CHAINED,
  resync: RESYNC,
};

/** Names are UTF-16, which unlike UTF-8 keeps every two JavaScript strings apart. */
const NAMES = 'utf16le';
/** A stamp's run and two ages come before its numbers. */
const NUMBERS_AT = 20;
const NUMBER = /^-?\d{1,39}n?$/;

/** One thing that a packet says about its topic. */
export type Item =
  | { kind: 'message'; publication: Publication; stamp: Stamp | undefined }
  | { kind: 'beacon'; stamp: Stamp; isChained: boolean }
  | { kind: 'resync'; stamp: Stamp }
  | { kind: 'forget'; key: string | undefined };

export interface Packet {
  origin: Buffer;
  topic: string | undefined;
  items: Item[];
}

/** An item travels in the oldest version that knows its flags, which are its first byte. */
export function versionOf(flags: number): number {
  if (flags & CHAINED) return 3;
  return flags & ~VERSION_1_FLAGS ? 2 : 1;
}

/** A backplane may keep the packet, so it shares no memory with Node's buffer pool. */
export function encodePacket(
  version: number,
  origin: Buffer,
  topic: string | undefined,
  items: readonly Buffer[],
): Buffer {
  const name = Buffer.from(topic ?? '', NAMES);
  const size = items.reduce((sum, item) => sum + item.length, TOPIC_AT + 4 + name.length);
  const packet = Buffer.allocUnsafeSlow(size);
  origin.copy(packet, packet.writeUInt8(version, packet.writeUInt16BE(MAGIC)));
  let at = writeField(packet, TOPIC_AT, name);
  for (const item of items) at += item.copy(packet, at);
  return packet;
}

export function encodeMessage(publication: Publication, stamp: Stamp | undefined): Buffer {
  const { payload, binary, compress, conflate, retain, seq, previous } = publication;
  const flags = (binary ? BINARY : 0) | (compress ? COMPRESS : 0) | (retain ? RETAIN : 0);
  const stamped = stamp && encodeStamp(stamp, seq, previous);
  return encodeItem(previous === undefined ? flags : flags | CHAINED, conflate, stamped, payload);
}

export function encodeBeacon(stamp: Stamp, deed: Deed): Buffer {
  return encodeItem(BEACON_FLAGS[deed], undefined, encodeStamp(stamp, undefined, undefined), '');
}

export function encodeForget(key: string | undefined): Buffer {
  return encodeItem(FORGET, key, undefined, '');
}

/** Encodes one item. A packet is a header followed by any number of items. */
function encodeItem(
  flags: number,
  keyText: string | undefined,
  stamp: Buffer | undefined,
  payload: Payload,
): Buffer {
  const key = keyText === undefined ? undefined : Buffer.from(keyText, NAMES);
  const optional = (key ? 4 + key.length : 0) + (stamp ? 4 + stamp.length : 0);
  const item = Buffer.allocUnsafe(1 + optional + 4 + byteLength(payload));
  let at = item.writeUInt8(flags | (key ? HAS_KEY : 0) | (stamp ? HAS_STAMP : 0));
  if (key) at = writeField(item, at, key);
  if (stamp) at = writeField(item, at, stamp);
  writeField(item, at, payload);
  return item;
}

/** Times travel as ages, because the clocks of two machines differ. */
function encodeStamp(
  { run, runAt, prior, priorAt }: Stamp,
  seq: Seq | undefined,
  previous: Seq | undefined,
): Buffer {
  const chain = previous === undefined ? '' : ` ${formatSeq(previous)}`;
  const numbers = `${formatSeq(prior)} ${formatSeq(seq)}${chain}`;
  const bytes = Buffer.allocUnsafe(NUMBERS_AT + numbers.length);
  const now = clock();
  bytes.writeUInt32BE(run);
  bytes.writeDoubleBE(now - runAt, 4);
  bytes.writeDoubleBE(now - priorAt, 12);
  bytes.write(numbers, NUMBERS_AT, 'latin1');
  return bytes;
}

function formatSeq(seq: Seq | undefined): string {
  return typeof seq === 'bigint' ? `${seq}n` : `${seq ?? ''}`;
}

function parseSeq(text: string): Seq | undefined {
  if (!NUMBER.test(text)) return undefined;
  const seq = text.endsWith('n') ? BigInt(text.slice(0, -1)) : Number(text);
  return isSeq(seq) ? seq : undefined;
}

function decodeStamp(bytes: Buffer | undefined): [Stamp, ...(Seq | undefined)[]] | undefined {
  if (bytes === undefined || bytes.length <= NUMBERS_AT) return undefined;
  const [prior, ...numbers] = bytes.toString('latin1', NUMBERS_AT).split(' ', 3).map(parseSeq);
  const now = clock();
  const [runAt, priorAt] = [now - bytes.readDoubleBE(4), now - bytes.readDoubleBE(12)];
  return [{ run: bytes.readUInt32BE(), runAt, prior, priorAt }, ...numbers];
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
  const version = bytes.length < TOPIC_AT || bytes.readUInt16BE(0) !== MAGIC ? 0 : bytes[2];
  if (version < 1 || version > 3) return undefined;
  let at = TOPIC_AT;
  const field = (): Buffer | undefined => {
    const start = at + 4;
    at = start > bytes.length ? Infinity : start + bytes.readUInt32BE(at);
    return at > bytes.length ? undefined : bytes.subarray(start, at);
  };
  const name = nameIn(field());
  if (name === undefined) return undefined;
  const topic = name || undefined;
  const items: Item[] = [];
  while (at < bytes.length) {
    const flags = version === 1 ? bytes[at++] & VERSION_1_FLAGS : bytes[at++];
    const item = decodeItem(topic, flags, field);
    if (item === undefined || versionOf(flags) !== version) return undefined;
    items.push(item);
  }
  return at === bytes.length ? { origin: bytes.subarray(3, TOPIC_AT), topic, items } : undefined;
}

function nameIn(field: Buffer | undefined): string | undefined {
  return field !== undefined && field.length % 2 === 0 ? field.toString(NAMES) : undefined;
}

function decodeItem(
  topic: string | undefined,
  flags: number,
  field: () => Buffer | undefined,
): Item | undefined {
  const key = flags & HAS_KEY ? nameIn(field()) : undefined;
  const [stamp, seq, previous] = (flags & HAS_STAMP ? decodeStamp(field()) : undefined) ?? [];
  const payload = field();
  if (payload === undefined || (topic === undefined && versionOf(flags) > 1)) return undefined;
  if (flags & HAS_KEY && key === undefined) return undefined;
  const isChained = (flags & CHAINED) !== 0;
  if (isChained && flags & FORGET) {
    return stamp !== undefined && isResync(stamp.run) ? { kind: 'resync', stamp } : undefined;
  }
  if (flags & FORGET) return { kind: 'forget', key };
  if (flags & BEACON)
    return stamp?.prior === undefined ? undefined : { kind: 'beacon', stamp, isChained };
  if (flags & HAS_STAMP && seq === undefined) return undefined;
  if (isChained && !isAtMost(previous, seq)) return undefined;
  const publication = {
    topic,
    payload,
    binary: (flags & BINARY) !== 0,
    compress: (flags & COMPRESS) !== 0,
    conflate: key,
    seq,
    previous: isChained ? previous : undefined,
    retain: (flags & RETAIN) !== 0,
  };
  return { kind: 'message', publication, stamp };
}
