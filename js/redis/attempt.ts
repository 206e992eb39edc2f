import { codedError, ignore } from '../core/errors.js';
import type { ClientFactory, RedisClient } from './client.js';

const PING_INTERVAL = 1000;
/** A Redis that owes an answer for this many intervals is taken to be gone. */
const MAX_SILENT_INTERVALS = 5;
const MAX_UNANSWERED_BYTES = 32 * 1024 * 1024;
/** About what the client holds for a command besides its bytes. */
const COMMAND_OVERHEAD = 512;

export interface AttemptListener {
  packet(packet: Buffer): void;
  ready(): void;
  /** Called at most once. The attempt has ended. */
  failed(error: Error): void;
}

/**
 * One pair of connections to Redis, from dialling to the first fault. Starting afresh after each
 * fault means that no command outlives an outage, to be repeated or to arrive out of order.
 */
export class Attempt {
  private readonly publisher: RedisClient;
  private readonly subscriber: RedisClient;
  private readonly timer = setInterval(() => this.probe(), PING_INTERVAL);
  private readonly onPacket = (packet: Buffer): void => this.listener.packet(packet);
  /** Commands wait here for the connections, in order. */
  private early: (() => void)[] | undefined = [];
  /** The last change of each channel. The client miscounts changes that overlap. */
  private readonly changes = new Map<string, Promise<unknown>>();
  private lastPublish: Promise<unknown> = Promise.resolve();
  private unanswered = 0;
  private silentIntervals = 0;
  private isProbing = true;
  private hasEnded = false;

  constructor(
    createClient: ClientFactory,
    url: string,
    private readonly channels: ReadonlySet<string>,
    private readonly listener: AttemptListener,
  ) {
    [this.publisher, this.subscriber] = [0, 1].map(() => {
      const client = createClient({
        url,
        RESP: 2,
        socket: { reconnectStrategy: false },
        // A timer for each command costs more than the command, and `probe` stands in for it.
        commandOptions: { timeout: undefined },
      });
      client.on('error', (error) => this.fail(error));
      return client;
    });
    this.guard(this.connect());
  }

  /** Brings Redis in line with whether `channels` has `channel` by then. */
  update(channel: string): void {
    // `connect` subscribes to whatever is wanted once it has connected.
    if (this.early !== undefined) return;
    const apply = (): Promise<void> =>
      this.channels.has(channel)
        ? this.subscriber.subscribe([channel], this.onPacket, true)
        : this.subscriber.unsubscribe(channel, this.onPacket, true);
    this.track([channel], this.changes.get(channel)?.then(apply) ?? apply());
  }

  publish(channel: string, packet: Buffer): void {
    if (this.unanswered > MAX_UNANSWERED_BYTES) {
      return this.fail(
        codedError('WS_ERR_BACKPLANE_OVERFLOW', 'Redis does not keep up with publishes'),
      );
    }
    const cost = packet.length + COMMAND_OVERHEAD;
    this.unanswered += cost;
    const send = (): void => {
      const reply = this.publisher.publish(channel, packet);
      this.lastPublish = this.guard(reply.then(() => this.answered(cost)));
    };
    if (this.early === undefined) send();
    else this.early.push(send);
  }

  /** Ends once what was published has been answered, or the attempt has failed. */
  async finish(): Promise<void> {
    if (this.early?.length) await new Promise<void>((resolve) => this.early?.push(resolve));
    await this.lastPublish;
    this.end();
  }

  private async connect(): Promise<void> {
    await Promise.all([this.publisher.connect(), this.subscriber.connect()]);
    if (this.hasEnded) return;
    this.runEarly();
    const channels = [...this.channels];
    if (channels.length > 0) {
      await this.track(channels, this.subscriber.subscribe(channels, this.onPacket, true));
    }
    this.isProbing = false;
    if (!this.hasEnded) this.listener.ready();
  }

  private runEarly(): void {
    const { early = [] } = this;
    this.early = undefined;
    for (const command of early) command();
  }

  private track(channels: string[], change: Promise<unknown>): Promise<unknown> {
    const settled: Promise<unknown> = this.guard(change).then(() => {
      for (const channel of channels) {
        if (this.changes.get(channel) === settled) this.changes.delete(channel);
      }
    });
    for (const channel of channels) this.changes.set(channel, settled);
    return settled;
  }

  private answered(cost: number): void {
    this.unanswered -= cost;
  }

  private probe(): void {
    if (!this.isProbing) {
      this.isProbing = true;
      this.silentIntervals = 0;
      const replies = Promise.all([this.publisher.ping(), this.subscriber.ping()]);
      this.guard(replies).then(() => {
        this.isProbing = false;
      });
    } else if (++this.silentIntervals >= MAX_SILENT_INTERVALS) {
      this.fail(codedError('WS_ERR_BACKPLANE_TIMEOUT', 'Redis does not answer'));
    }
  }

  private guard(command: Promise<unknown>): Promise<unknown> {
    return command.then(ignore, (error) => this.fail(error));
  }

  private fail(error: Error): void {
    if (this.hasEnded) return;
    this.end();
    this.listener.failed(error);
  }

  private end(): void {
    this.hasEnded = true;
    clearInterval(this.timer);
    for (const client of [this.publisher, this.subscriber]) if (client.isOpen) client.destroy();
    // Closed clients reject these at once.
    this.runEarly();
  }
}
