import { codedError, ignore } from '../../core/errors.js';
import { overflowError } from '../backlog.js';
import type { BackplaneListener } from '../backplane.js';
import { CHECK_INTERVAL, deliver } from '../rules.js';
import type { Channels } from './channels.js';
import type { ClientOptions } from './client.js';
import { Connection } from './connection.js';
import type { Locator } from './locator.js';
import { Publisher } from './publisher.js';
import { isLoneReplica, notMasterError } from './replies.js';
import { Subscriber } from './subscriber.js';

/** What Redis refused is asked for again after one interval, then two, and so on up to this. */
const MAX_RETRY_INTERVALS = 4;

export interface AttemptSetup {
  locator: Locator;
  prefix: string;
  channels: Channels;
  /** Its `down` means that Redis refuses commands, while the attempt goes on. */
  listener: BackplaneListener;
}

/**
 * One pair of connections to Redis, from dialling to the first fault. Starting afresh after each
 * fault means that no command outlives an outage, to be repeated or to arrive out of order.
 */
export class Attempt {
  private readonly publisher: Publisher;
  private subscriber: Subscriber | undefined = undefined;
  private readonly connections: Connection[] = [];
  private readonly backlogTimer = setInterval(() => this.checkBacklog(), CHECK_INTERVAL);
  private pauseTimer: NodeJS.Timeout | undefined = undefined;
  private takesPublishes: boolean;
  private isUp: boolean | undefined = undefined;
  private hasEnded = false;
  private onEnded: () => void = ignore;

  /** For `delay` after it has subscribed, the attempt only receives. It has ended at `onFailed`. */
  constructor(
    private readonly setup: AttemptSetup,
    private readonly delay: number,
    private readonly onFailed: (error: Error, wasUp: boolean) => void,
  ) {
    this.takesPublishes = delay === 0;
    this.publisher = new Publisher(setup.prefix, {
      denied: (channel, error) => setup.listener.refused?.(channel, error),
      refusing: () => this.report(),
    });
    this.run().catch((error) => this.fail(error));
  }

  update(channel: string): void {
    this.subscriber?.update(channel);
  }

  publish(channel: string, packet: Buffer): void {
    if (this.takesPublishes && !this.publisher.publish(channel, packet)) this.overflow();
  }

  /** Ends once what was published has been answered, or the attempt has failed. */
  finish(): Promise<void> {
    return new Promise((resolve) => {
      this.onEnded = resolve;
      this.publisher.whenDrained(() => this.end());
    });
  }

  /** It stops at the `await` where the attempt ends, since nothing that it waits for settles then. */
  private async run(): Promise<void> {
    const { locator, channels, prefix, listener } = this.setup;
    const options = await locator.locate();
    if (this.hasEnded) return;
    locator.watch((error) => this.fail(error));
    const [sending, receiving] = [this.addConnection(options), this.addConnection(options)];
    await Promise.all([sending.open(), receiving.open()]);
    await this.requireMaster(sending);
    this.publisher.start(sending);
    const subscriber = new Subscriber(receiving, prefix, channels, (packet) => {
      receiving.heard();
      deliver(listener, packet);
    });
    this.subscriber = subscriber;
    await subscriber.subscribeMissing();
    if (this.delay > 0) await this.pause(this.delay);
    await this.publisher.probe();
    this.takesPublishes = true;
    this.report();
    await this.supervise(sending, subscriber);
  }

  /** Notices a master that has become a replica, and asks again for what Redis has refused. */
  private async supervise(sending: Connection, subscriber: Subscriber): Promise<void> {
    let intervals = 1;
    while (true) {
      for (let count = 0; count < intervals; count++) {
        await this.pause(CHECK_INTERVAL);
        await this.requireMaster(sending);
        if (subscriber.refusal !== undefined) this.report();
      }
      if (this.isUp && this.setup.channels.refused.size === 0) {
        intervals = 1;
        continue;
      }
      intervals = Math.min(2 * intervals, MAX_RETRY_INTERVALS);
      await subscriber.subscribeMissing();
      await this.publisher.probe();
      this.report();
    }
  }

  private addConnection(options: ClientOptions): Connection {
    const connection = new Connection(options, (error) => this.fail(error));
    this.connections.push(connection);
    return connection;
  }

  /** Dialling again finds the new master, if the host's name or a Sentinel leads to it. */
  private async requireMaster(connection: Connection): Promise<void> {
    if (await isLoneReplica(connection)) {
      throw notMasterError('Redis is a replica, so publishes would not reach other processes');
    }
  }

  private pause(delay: number): Promise<void> {
    return new Promise((resolve) => {
      if (!this.hasEnded) this.pauseTimer = setTimeout(resolve, delay);
    });
  }

  private report(): void {
    if (this.hasEnded) return;
    const error = this.refusal();
    const isUp = error === undefined;
    if (isUp === this.isUp) return;
    this.isUp = isUp;
    if (isUp) this.setup.listener.up();
    else this.setup.listener.down(error);
  }

  private refusal(): Error | undefined {
    const { publisher, subscriber } = this;
    const refusal = publisher.refusal ?? subscriber?.refusal;
    if (refusal !== undefined || publisher.hasChannel || subscriber?.hasChannel) return refusal;
    const message = `Redis refuses the channels. Its ACL needs "&${this.setup.prefix}*"`;
    return codedError('WS_ERR_BACKPLANE_REFUSED', message);
  }

  private checkBacklog(): void {
    if (this.publisher.backlog.isStuck()) this.overflow();
  }

  private overflow(): void {
    this.fail(overflowError('Redis does not keep up with publishes'));
  }

  private fail(error: Error): void {
    if (this.hasEnded) return;
    this.end();
    this.onFailed(error, this.isUp === true);
  }

  private end(): void {
    this.hasEnded = true;
    clearInterval(this.backlogTimer);
    clearTimeout(this.pauseTimer);
    for (const connection of this.connections) connection.end();
    this.setup.locator.stop();
    this.onEnded();
  }
}
