import { randomBytes } from 'node:crypto';
import type { Log } from '../connection/log.js';
import { codedError, ignore } from '../core/errors.js';
import { SteadyMap } from '../core/steady-map.js';
import { clock, nextTick } from '../scheduler/clock.js';
import type { Address, Interest } from '../topics/hub.js';
import type { Publication } from '../topics/publication.js';
import type { Backplane } from './backplane.js';
import {
  decodePacket,
  encodeBeacon,
  encodeForget,
  encodeMessage,
  encodePacket,
  ORIGIN_LENGTH,
  type Packet,
  versionOf,
} from './packet.js';
import { Stamper } from './stamper.js';

const MAX_BATCH = 64 * 1024;
const TOPIC_PREFIX = 'topic:';

/** Whether packets flow between this process and its broker. */
export type BackplaneState = 'up' | 'down';

/**
 * The error for a topic that the backplane's broker refuses. The broker's own error is its `cause`.
 */
export interface BackplaneError extends Error {
  /** Names the failure. */
  code: 'WS_ERR_BACKPLANE_REFUSED';
  /** The topic that was refused, or `undefined` if broadcasts were. */
  topic: string | undefined;
}

export interface LinkListener {
  /** Another process sent this. */
  received(packet: Packet): void;
  /** Packets flow again, but some of one topic, or else of any, may have been lost. */
  interrupted(topic: string | undefined): void;
  stateChanged(state: BackplaneState, error: Error | undefined): void;
  refused(error: BackplaneError): void;
}

interface Channel {
  users: number;
  liveSince: number;
  /** Set while the broker has not answered. */
  confirmation: Promise<void> | undefined;
  isRefused: boolean;
}

/** The packet names its topic exactly, so two topics may safely share a channel. */
function channelOf(address: Address): string {
  return address === undefined ? 'all' : `${TOPIC_PREFIX}${Buffer.from(address)}`;
}

function addressOf(channel: string): Address {
  return channel.startsWith(TOPIC_PREFIX) ? channel.slice(TOPIC_PREFIX.length) : undefined;
}

function refusal(topic: Address, cause: unknown): BackplaneError {
  const what = topic === undefined ? 'broadcasts' : `the topic ${JSON.stringify(topic)}`;
  const message = `The backplane refuses ${what}: ${(cause as Error | undefined)?.message ?? cause}`;
  const error = codedError('WS_ERR_BACKPLANE_REFUSED', message);
  return Object.assign(error, { topic, cause }) as BackplaneError;
}

/** A server's side of its backplane: the channels that it is on, and the packets both ways. */
export class Link implements Interest {
  private readonly origin = randomBytes(ORIGIN_LENGTH);
  private readonly startedAt = clock();
  private readonly channels = new SteadyMap<string, Channel>();
  private stamper: Stamper | undefined = undefined;
  private batch: { topic: Address; version: number; items: Buffer[]; size: number } | undefined;
  private state: BackplaneState | undefined = undefined;
  private upSince = 0;
  private closing: Promise<void> | undefined = undefined;

  constructor(
    private readonly backplane: Backplane,
    private readonly log: Log | undefined,
    private readonly listener: LinkListener,
  ) {}

  start(): void {
    this.backplane.start({
      packet: (packet) => this.receive(packet),
      up: () => this.enter('up'),
      down: (error) => this.enter('down', error),
      refused: (channel, error) => this.reportRefusal(refusal(addressOf(channel), error)),
      restored: (channel) => this.restore(channel),
    });
    // Joined before any connection, so that the first one misses no broadcast.
    this.gained(undefined);
  }

  gained(address: Address): void {
    const name = channelOf(address);
    const known = this.channels.get(name);
    if (known !== undefined) {
      known.users++;
    } else if (this.closing === undefined) {
      const channel = { users: 1, liveSince: clock(), confirmation: undefined, isRefused: false };
      this.channels.set(name, channel);
      this.subscribe(name, channel);
    }
  }

  lost(address: Address): void {
    const name = channelOf(address);
    const channel = this.channels.get(name);
    if (channel === undefined || --channel.users > 0) return;
    this.channels.delete(name);
    this.backplane.unsubscribe(name);
  }

  /** Returns nothing if the topic's packets arrive already. It rejects if the broker refuses. */
  whenLive(topic: string): Promise<void> | undefined {
    const name = channelOf(topic);
    const channel = this.channels.get(name);
    if (channel?.isRefused) this.subscribe(name, channel);
    return channel?.confirmation;
  }

  /** Every packet of the topic that was published after this time should have arrived. */
  liveSince(topic: string): number {
    return Math.max(this.upSince, this.channels.get(channelOf(topic))?.liveSince ?? Infinity);
  }

  send(publication: Publication): void {
    if (this.closing !== undefined) return;
    const { topic, seq } = publication;
    if (seq === undefined) return this.add(topic, encodeMessage(publication, undefined));
    this.stamper ??= new Stamper(this.startedAt, (quiet, stamp) =>
      this.add(quiet, encodeBeacon(stamp)),
    );
    this.add(topic, encodeMessage(publication, this.stamper.stamp(topic as string, seq)));
  }

  forget(topic: string, key: string | undefined): void {
    if (this.closing === undefined) this.add(topic, encodeForget(key));
  }

  close(): Promise<void> {
    if (this.closing !== undefined) return this.closing;
    this.stamper?.close();
    this.flush();
    this.lost(undefined);
    this.closing = this.backplane.close().catch((error: Error) => {
      this.log?.write('tcp', 'warn', `The backplane did not close: ${error.message}`);
    });
    return this.closing;
  }

  private subscribe(name: string, channel: Channel): void {
    channel.isRefused = false;
    const answer = this.backplane.subscribe(name) as PromiseLike<void> | undefined;
    if (typeof answer?.then !== 'function') return;
    channel.confirmation = Promise.resolve(answer).then(
      () => {
        channel.confirmation = undefined;
        channel.liveSince = clock();
      },
      (cause) => {
        channel.confirmation = undefined;
        channel.isRefused = true;
        throw refusal(addressOf(name), cause);
      },
    );
    // A plain `subscribe` does not wait for the answer.
    channel.confirmation.catch(ignore);
  }

  /** Only neighbours on one topic share a packet, which keeps the order across topics. */
  private add(topic: Address, item: Buffer): void {
    const version = versionOf(item[0]);
    const { batch } = this;
    if (batch === undefined) nextTick(() => this.flush());
    else if (batch.topic !== topic || batch.version !== version || batch.size >= MAX_BATCH)
      this.flush();
    this.batch ??= { topic, version, items: [], size: 0 };
    this.batch.items.push(item);
    this.batch.size += item.length;
  }

  private flush(): void {
    const { batch } = this;
    this.batch = undefined;
    if (batch === undefined) return;
    const { version, topic, items } = batch;
    this.backplane.publish(channelOf(topic), encodePacket(version, this.origin, topic, items));
  }

  private receive(bytes: Buffer): void {
    const packet = decodePacket(bytes);
    if (packet === undefined) {
      this.log?.write('receive', 'warn', 'Ignored a backplane packet in an unknown format');
    } else if (!packet.origin.equals(this.origin)) {
      this.listener.received(packet);
    }
  }

  private enter(state: BackplaneState, error?: Error): void {
    if (state === this.state || this.closing !== undefined) return;
    const wasDown = this.state === 'down';
    this.state = state;
    this.log?.write('tcp', state === 'up' ? 'info' : 'error', `The backplane is ${state}`);
    // Later, so that a listener added after construction hears the first, and may publish.
    nextTick(() => this.listener.stateChanged(state, error));
    if (!wasDown) return;
    this.upSince = clock();
    this.stamper?.repeat();
    this.listener.interrupted(undefined);
  }

  private reportRefusal(error: BackplaneError): void {
    if (this.closing !== undefined) return;
    this.log?.write('tcp', 'error', error.message);
    nextTick(() => this.listener.refused(error));
  }

  private restore(name: string): void {
    const channel = this.channels.get(name);
    const topic = addressOf(name);
    if (channel === undefined || topic === undefined) return;
    channel.isRefused = false;
    channel.liveSince = clock();
    this.listener.interrupted(topic);
  }
}
