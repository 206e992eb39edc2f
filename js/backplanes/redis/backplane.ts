import type { Backplane, BackplaneListener } from '../backplane.js';
import { inUseError } from '../rules.js';
import { Attempt } from './attempt.js';
import { Channels } from './channels.js';
import type { Settings } from './options.js';

const MIN_RETRY_DELAY = 50;
const MAX_RETRY_DELAY = 1000;
/**
 * After an outage, `up` waits until the other processes have had time to retry and subscribe, so
 * that the snapshot it prompts reaches them. The time also lets Redis work off what the lost
 * connection had sent, which must not arrive after that snapshot.
 */
const RECOVERY_DELAY = MAX_RETRY_DELAY + 500;

/** Keeps one `Attempt` going, and remembers the subscriptions between them. */
export class RedisBackplane implements Backplane {
  private readonly channels = new Channels();
  private attempt: Attempt | undefined = undefined;
  private retryTimer: NodeJS.Timeout | undefined = undefined;
  /** Attempts that have failed in a row, counted from the last one that was up. */
  private failures = 0;
  private state: 'new' | 'started' | 'closed' = 'new';
  private closing: Promise<void> | undefined = undefined;

  constructor(private readonly settings: Settings) {}

  start(listener: BackplaneListener): void {
    if (this.state !== 'new') throw inUseError();
    this.state = 'started';
    this.channels.listener = listener;
    this.dial(listener);
  }

  subscribe(channel: string): Promise<void> {
    if (this.state === 'closed') return Promise.resolve();
    const confirmed = this.channels.add(channel);
    this.attempt?.update(channel);
    return confirmed;
  }

  unsubscribe(channel: string): void {
    this.channels.delete(channel);
    this.attempt?.update(channel);
  }

  publish(channel: string, packet: Buffer): void {
    this.attempt?.publish(channel, packet);
  }

  close(): Promise<void> {
    this.state = 'closed';
    clearTimeout(this.retryTimer);
    this.channels.clear();
    this.closing ??= this.attempt?.finish() ?? Promise.resolve();
    this.attempt = undefined;
    return this.closing;
  }

  private dial(listener: BackplaneListener): void {
    const setup = { ...this.settings, channels: this.channels, listener };
    this.attempt = new Attempt(setup, this.failures === 0 ? 0 : RECOVERY_DELAY, (error, wasUp) => {
      this.attempt = undefined;
      if (this.state === 'closed') return;
      if (wasUp) this.failures = 0;
      const delay = Math.min(MAX_RETRY_DELAY, MIN_RETRY_DELAY * 2 ** this.failures++);
      this.retryTimer = setTimeout(() => this.dial(listener), delay * (0.5 + Math.random() / 2));
      listener.down(error);
    });
  }
}
