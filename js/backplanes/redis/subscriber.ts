import { SteadySet } from '../../collections/steady-map.js';
import type { Channels } from './channels.js';
import type { Connection } from './connection.js';
import { deniesChannel, refusedError } from './replies.js';

/** The most channels in one command, which bounds the time that either side spends on it. */
const MAX_BATCH = 1000;

/** Keeps the subscriptions of one connection in line with the channels that are wanted. */
export class Subscriber {
  /** Why Redis refuses SUBSCRIBE whatever the channel, if it does. */
  refusal: Error | undefined = undefined;
  private readonly live = new SteadySet<string>();
  private readonly changed = new Set<string>();
  private lastRound = Promise.resolve();
  private isScheduled = false;

  constructor(
    private readonly connection: Connection,
    private readonly prefix: string,
    private readonly channels: Channels,
    private readonly onPacket: (packet: Buffer) => void,
  ) {}

  get hasChannel(): boolean {
    return this.live.size > 0;
  }

  /** Takes note that `channel` has become wanted or unwanted. */
  update(channel: string): void {
    if (this.live.has(channel) && this.channels.wanted.has(channel)) {
      this.channels.confirm(channel);
    } else {
      this.changed.add(channel);
      void this.schedule();
    }
  }

  /** Asks for every wanted channel that is not live, and resolves once Redis has answered. */
  subscribeMissing(): Promise<void> {
    this.refusal = undefined;
    for (const channel of this.channels.wanted.keys()) {
      if (!this.live.has(channel)) this.changed.add(channel);
    }
    return this.schedule();
  }

  /**
   * Returns the round that will take the changes made so far. Rounds run one after another, because
   * the client miscounts changes of a channel that overlap.
   */
  private schedule(): Promise<void> {
    if (!this.isScheduled) this.lastRound = this.lastRound.then(() => this.runRound());
    this.isScheduled = true;
    return this.lastRound;
  }

  private async runRound(): Promise<void> {
    const { channels, live } = this;
    const changed = [...this.changed];
    this.changed.clear();
    this.isScheduled = false;
    for (let at = 0; at < changed.length; at += MAX_BATCH) {
      const gained: string[] = [];
      const lost: string[] = [];
      for (const channel of changed.slice(at, at + MAX_BATCH)) {
        if (!channels.wanted.has(channel)) {
          if (live.delete(channel)) lost.push(channel);
        } else if (!live.has(channel)) gained.push(channel);
      }
      await Promise.all([this.subscribe(gained), this.unsubscribe(lost)]);
    }
  }

  private async subscribe(channels: string[]): Promise<void> {
    if (channels.length === 0) return;
    const reply = await this.connection.request((client) =>
      client.subscribe(this.namesOf(channels), this.onPacket, true),
    );
    if (!(reply instanceof Error)) {
      for (const channel of channels) {
        this.live.add(channel);
        this.channels.confirm(channel);
      }
    } else if (!deniesChannel(reply)) {
      this.refusal = refusedError('SUBSCRIBE', reply);
    } else if (channels.length === 1) {
      this.channels.refuse(channels[0], refusedError('SUBSCRIBE', reply));
    } else {
      // Redis refuses the whole command for one channel, and need not say which.
      await Promise.all(channels.map((channel) => this.subscribe([channel])));
    }
  }

  /** A refusal costs only packets that nobody reads. */
  private async unsubscribe(channels: string[]): Promise<void> {
    if (channels.length === 0) return;
    await this.connection.request((client) => client.unsubscribe(this.namesOf(channels)));
  }

  private namesOf(channels: string[]): string[] {
    return channels.map((channel) => this.prefix + channel);
  }
}
