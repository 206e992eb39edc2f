// The client's own `createSentinel` repeats commands and moves subscriptions without a word, which
// would hide the packets that a failover loses. So only its options are used.

import { ignore } from '../../core/errors.js';
import { CHECK_INTERVAL } from '../rules.js';
import type { ClientOptions } from './client.js';
import { Connection } from './connection.js';
import type { Locator } from './locator.js';
import { field, notMasterError, refusedError } from './replies.js';

/** A silent Sentinel is given up sooner than a Redis, since the next one knows as much. */
const PATIENCE = 2;

/** Where a Redis server or a Sentinel listens. */
export interface RedisAddress {
  /** The host name or IP address. */
  host: string;
  /** The TCP port. */
  port: number;
}

export interface SentinelSettings {
  name: string;
  roots: RedisAddress[];
  nodeOptions: ClientOptions;
  sentinelOptions: ClientOptions;
  mapAddress(address: string): RedisAddress | undefined;
}

const textOf = ({ host, port }: RedisAddress): string => `${host}:${port}`;

/** Asks the Sentinels where the master is. */
export class SentinelLocator implements Locator {
  /** The first is the one to ask. One that fails goes to the back. */
  private sentinels: RedisAddress[];
  private connection: Connection | undefined = undefined;
  private onLost: (error: Error) => void = ignore;
  private timer: NodeJS.Timeout | undefined = undefined;
  private master = '';
  /** Rises at each `stop`, so that a search which was under way goes no further. */
  private stops = 0;

  constructor(private readonly settings: SentinelSettings) {
    this.sentinels = [...settings.roots];
  }

  async locate(): Promise<ClientOptions> {
    const master = await this.askInTurn();
    // The last attempt failed at this address, and a Sentinel that is cut off would never say another.
    if (textOf(master) === this.master) this.turnToNext();
    this.master = textOf(master);
    return this.optionsFor(master, this.settings.nodeOptions);
  }

  /** A master that was replaced while it ran still calls itself one, for several seconds. */
  watch(onMoved: (error: Error) => void): void {
    const { stops } = this;
    this.timer = setTimeout(async () => {
      // Publishes do not pass through the Sentinels, so losing them all is not an outage.
      const master = await this.askInTurn().then(textOf, () => this.master);
      if (this.stops !== stops) return;
      if (master === this.master) this.watch(onMoved);
      else onMoved(notMasterError(`The master has moved from ${this.master} to ${master}`));
    }, CHECK_INTERVAL);
  }

  stop(): void {
    this.stops++;
    clearTimeout(this.timer);
    this.disconnect();
  }

  private disconnect(): void {
    this.connection?.end();
    this.connection = undefined;
  }

  private turnToNext(): void {
    this.disconnect();
    this.sentinels.push(...this.sentinels.splice(0, 1));
  }

  private async askInTurn(): Promise<RedisAddress> {
    const { stops } = this;
    for (let left = this.sentinels.length; ; left--) {
      try {
        return await new Promise<RedisAddress>((resolve, reject) => {
          this.onLost = reject;
          this.ask().then(resolve, reject);
        });
      } catch (error) {
        this.turnToNext();
        if (left === 1 || this.stops !== stops) throw error;
      }
    }
  }

  private async ask(): Promise<RedisAddress> {
    const { name } = this.settings;
    const connection = this.connection ?? (await this.connect());
    const reply = await connection.send('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', name);
    if (reply instanceof Error) throw refusedError('SENTINEL', reply);
    if (!Array.isArray(reply)) throw notMasterError(`The Sentinel knows no master "${name}"`);
    return { host: String(reply[0]), port: Number(reply[1]) };
  }

  private async connect(): Promise<Connection> {
    const options = this.optionsFor(this.sentinels[0], this.settings.sentinelOptions);
    const lost = (error: Error): void => {
      this.connection = undefined;
      this.onLost(error);
    };
    const connection = new Connection(options, lost, PATIENCE);
    this.connection = connection;
    await connection.open();
    const peers = await connection.send('SENTINEL', 'SENTINELS', this.settings.name);
    if (Array.isArray(peers)) this.learn(peers);
    return connection;
  }

  /** The Sentinels that were not named may be the ones that survive. */
  private learn(peers: unknown[][]): void {
    const found = peers.map((peer) => ({
      host: field(peer, 'ip'),
      port: Number(field(peer, 'port')),
    }));
    // Those that are known keep their order, so that each gets its turn.
    const current = new Set([this.sentinels[0], ...found, ...this.settings.roots].map(textOf));
    const all = [...this.sentinels.filter((known) => current.has(textOf(known))), ...found];
    this.sentinels = [...new Map(all.map((address) => [textOf(address), address])).values()];
  }

  private optionsFor(address: RedisAddress, options: ClientOptions): ClientOptions {
    const { host, port } = this.settings.mapAddress(textOf(address)) ?? address;
    return { ...options, socket: { ...options.socket, host, port } };
  }
}
