import { randomBytes } from 'node:crypto';
import type { Log } from '../connection/log.js';
import { nextTick } from '../scheduler/turn.js';
import type { Backplane } from './backplane.js';
import type { Address, Hub, Interest } from './hub.js';
import { decodePacket, encodeHeader, encodeMessage, ORIGIN_LENGTH } from './packet.js';
import type { Publication } from './publication.js';

const MAX_BATCH = 64 * 1024;

export type BackplaneState = 'up' | 'down';

/** The packet names its topic exactly, so two topics may safely share a channel. */
function channelOf(address: Address): string {
  return address === undefined ? 'all' : `topic:${Buffer.from(address)}`;
}

/** Joins a hub to a backplane. */
export class Relay implements Interest {
  private readonly origin = randomBytes(ORIGIN_LENGTH);
  /** How many topics with subscribers use each channel. */
  private readonly channels = new Map<string, number>();
  private batch: { topic: Address; parts: Buffer[]; size: number } | undefined = undefined;
  private state: BackplaneState | undefined = undefined;
  private closing: Promise<void> | undefined = undefined;

  constructor(
    private readonly backplane: Backplane,
    private readonly hub: Hub,
    private readonly log: Log | undefined,
    private readonly onState: (state: BackplaneState, error?: Error) => void,
  ) {
    hub.interest = this;
    backplane.start({
      packet: (packet) => this.receive(packet),
      up: () => this.enter('up'),
      down: (error) => this.enter('down', error),
    });
  }

  gained(address: Address): void {
    const channel = channelOf(address);
    const users = this.channels.get(channel) ?? 0;
    this.channels.set(channel, users + 1);
    if (users === 0) this.backplane.subscribe(channel);
  }

  lost(address: Address): void {
    const channel = channelOf(address);
    const users = (this.channels.get(channel) ?? 0) - 1;
    if (users > 0) this.channels.set(channel, users);
    else if (this.channels.delete(channel)) this.backplane.unsubscribe(channel);
  }

  /** Only neighbours on one topic share a packet, which keeps the order across topics. */
  send(publication: Publication): void {
    if (this.closing !== undefined) return;
    const { topic } = publication;
    if (this.batch === undefined) nextTick(() => this.flush());
    else if (this.batch.topic !== topic || this.batch.size >= MAX_BATCH) this.flush();
    this.batch ??= { topic, parts: [encodeHeader(this.origin, topic)], size: 0 };
    const message = encodeMessage(publication);
    this.batch.parts.push(message);
    this.batch.size += message.length;
  }

  close(): Promise<void> {
    this.flush();
    this.closing ??= this.backplane.close().catch((error: Error) => {
      this.log?.write('tcp', 'warn', `The backplane did not close: ${error.message}`);
    });
    return this.closing;
  }

  private flush(): void {
    const { batch } = this;
    this.batch = undefined;
    if (batch !== undefined)
      this.backplane.publish(channelOf(batch.topic), Buffer.concat(batch.parts));
  }

  private receive(bytes: Buffer): void {
    const packet = decodePacket(bytes);
    if (packet === undefined) {
      this.log?.write('receive', 'warn', 'Ignored a backplane packet in an unknown format');
    } else if (!packet.origin.equals(this.origin)) {
      for (const publication of packet.publications) this.hub.deliver(publication, undefined);
    }
  }

  private enter(state: BackplaneState, error?: Error): void {
    if (state === this.state || this.closing !== undefined) return;
    this.state = state;
    this.log?.write('tcp', state === 'up' ? 'info' : 'error', `The backplane is ${state}`);
    // Later, so that a listener added after construction hears the first, and may publish.
    nextTick(this.onState, state, error);
  }
}
