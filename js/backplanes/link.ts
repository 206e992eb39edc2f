import { randomBytes } from 'node:crypto';
import { SteadyMap } from '../collections/steady-map.js';
import type { Log } from '../connection/log.js';
import { codedError } from '../core/errors.js';
import { clock, nextTick } from '../scheduler/clock.js';
import { rethrowLater } from '../scheduler/rethrow.js';
import type { Address, Interest } from '../topics/hub.js';
import type { Publication } from '../topics/publication.js';
import type { Backplane } from './backplane.js';
import { Confirmation } from './confirmation.js';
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
import { type Deed, type Stamp, Stamper } from './stamper.js';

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
  /** Returns whether the application listens for it. */
  refused(error: BackplaneError): boolean;
}

/** This process's use of one channel. */
interface Membership {
  users: number;
  liveSince: number;
  /** Set while the broker has not answered. */
  confirmation: Confirmation | undefined;
  isRefused: boolean;
}

/** The items of the next packet. */
interface Batch {
  topic: Address;
  /** The topic whose channel it goes on. */
  via: Address;
  version: number;
  items: Buffer[];
  size: number;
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
  private readonly channels = new SteadyMap<string, Membership>();
  private stamper: Stamper | undefined = undefined;
  private batch: Batch | undefined = undefined;
  private state: BackplaneState | undefined = undefined;
  private upSince = 0;
  private hasWarnedOfClosing = false;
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
      refused: (channel, error) => this.reportRefusal(channel, error),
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
    channel.confirmation?.resolve();
    this.backplane.unsubscribe(name);
  }

  /** Returns nothing if the topic's packets arrive already. It rejects if the broker refuses. */
  whenLive(topic: string): Promise<void> | undefined {
    const name = channelOf(topic);
    const channel = this.channels.get(name);
    if (!channel?.isRefused) return channel?.confirmation?.promise;
    const { promise } = this.subscribe(name, channel);
    return channel.isRefused || channel.confirmation ? promise : undefined;
  }

  /** Every packet of the topic that was published after this time should have arrived. */
  liveSince(topic: string): number {
    return Math.max(this.upSince, this.channels.get(channelOf(topic))?.liveSince ?? Infinity);
  }

  /** With `isFirst`, this process knows of no earlier number of the topic that still counts. */
  send(publication: Publication, isFirst: boolean): void {
    const { topic, seq, previous } = publication;
    if (this.isTooLate(topic)) return;
    const stamp =
      seq === undefined
        ? undefined
        : this.useStamper().stamp(topic as string, seq, previous !== undefined, isFirst);
    this.add(topic, encodeMessage(publication, stamp));
  }

  /** Tells every process of a resync, which begins the run with this number. */
  resync(topic: string, run: number): void {
    if (!this.isTooLate(topic)) this.beacon(topic, this.useStamper().resync(topic, run), 'resync');
  }

  /** Another process has called `resync`. */
  resynced(topic: string, run: number): void {
    if (this.stamper?.has(topic)) this.stamper.resync(topic, run);
  }

  forget(topic: string, key: string | undefined): void {
    if (!this.isTooLate(topic)) this.add(topic, encodeForget(key));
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

  /** Once the backplane has closed, no other process hears of anything, and that must not be silent. */
  private isTooLate(topic: Address): boolean {
    if (this.closing === undefined) return false;
    const error = refusal(topic, new Error('it has closed with its server'));
    const isFirst = !this.hasWarnedOfClosing;
    this.hasWarnedOfClosing = true;
    if (isFirst) this.log?.write('tcp', 'error', error.message);
    nextTick(() => {
      const isHeard = this.listener.refused(error) || this.log !== undefined;
      if (isFirst && !isHeard) process.emitWarning(error);
    });
    return true;
  }

  private useStamper(): Stamper {
    this.stamper ??= new Stamper(this.startedAt, (...args) => this.beacon(...args));
    return this.stamper;
  }

  /** A resync goes on the channel of broadcasts, because a publisher need not be on its topic's. */
  private beacon(topic: string, stamp: Stamp, deed: Deed): void {
    const item = encodeBeacon(stamp, deed);
    this.addVia(deed === 'resync' ? undefined : topic, topic, item);
  }

  /** A backplane may refuse by throwing, by rejecting, or by calling `refused` at any time. */
  private subscribe(name: string, channel: Membership): Confirmation {
    const confirmation = new Confirmation();
    const refuse = (cause: unknown): void => {
      if (channel.confirmation === confirmation)
        this.refuse(channel, refusal(addressOf(name), cause));
    };
    channel.isRefused = false;
    channel.confirmation = confirmation;
    try {
      const answer = this.backplane.subscribe(name) as PromiseLike<void> | undefined;
      if (typeof answer?.then === 'function') {
        Promise.resolve(answer).then(() => {
          if (channel.confirmation === confirmation) this.confirm(channel);
        }, refuse);
      } else if (!channel.isRefused) {
        this.confirm(channel);
      }
    } catch (cause) {
      refuse(cause);
    }
    return confirmation;
  }

  private confirm(channel: Membership): void {
    channel.confirmation?.resolve();
    channel.confirmation = undefined;
    channel.isRefused = false;
    channel.liveSince = clock();
  }

  private refuse(channel: Membership, error: BackplaneError): void {
    channel.confirmation?.reject(error);
    channel.confirmation = undefined;
    channel.isRefused = true;
  }

  private add(topic: Address, item: Buffer): void {
    this.addVia(topic, topic, item);
  }

  /** Only neighbours on one topic share a packet, which keeps the order across topics. */
  private addVia(via: Address, topic: Address, item: Buffer): void {
    const version = versionOf(item[0]);
    const { batch } = this;
    const fits = batch?.topic === topic && batch?.via === via && batch?.version === version;
    if (batch === undefined) nextTick(() => this.flush());
    if (batch !== undefined && fits && batch.size < MAX_BATCH) {
      batch.items.push(item);
      batch.size += item.length;
    } else {
      // The backplane's code may publish, and must find this item ahead of its own.
      this.batch = { topic, via, version, items: [item], size: item.length };
      if (batch !== undefined) this.dispatch(batch);
    }
  }

  private flush(): void {
    const { batch } = this;
    this.batch = undefined;
    if (batch !== undefined) this.dispatch(batch);
  }

  private dispatch({ topic, via, version, items }: Batch): void {
    try {
      this.backplane.publish(channelOf(via), encodePacket(version, this.origin, topic, items));
    } catch (error) {
      // It is not the fault of the publish that came after these.
      rethrowLater(error);
    }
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

  private reportRefusal(name: string, cause: Error): void {
    const error = refusal(addressOf(name), cause);
    const channel = this.channels.get(name);
    if (channel?.confirmation !== undefined) this.refuse(channel, error);
    if (this.closing !== undefined) return;
    this.log?.write('tcp', 'error', error.message);
    nextTick(() => this.listener.refused(error));
  }

  private restore(name: string): void {
    const channel = this.channels.get(name);
    const topic = addressOf(name);
    if (channel === undefined || topic === undefined) return;
    this.confirm(channel);
    this.listener.interrupted(topic);
  }
}
