import { codedError } from '../core/errors.js';
import type { Backplane, BackplaneListener } from '../topics/backplane.js';
import { Attempt } from './attempt.js';
import { loadClient } from './client.js';

const MIN_RETRY_DELAY = 50;
const MAX_RETRY_DELAY = 1000;

/** Keeps one `Attempt` going, and remembers the subscriptions between them. */
export class RedisBackplane implements Backplane {
  private readonly createClient = loadClient();
  private readonly channels = new Set<string>();
  private attempt: Attempt | undefined = undefined;
  private retryTimer: NodeJS.Timeout | undefined = undefined;
  private failures = 0;
  private state: 'new' | 'started' | 'closed' = 'new';

  constructor(
    private readonly url: string,
    private readonly prefix: string,
  ) {}

  start(listener: BackplaneListener): void {
    if (this.state !== 'new') {
      throw codedError(
        'WS_ERR_INVALID_OPTION',
        'The "backplane" option must not be in use',
        TypeError,
      );
    }
    this.state = 'started';
    this.dial(listener);
  }

  subscribe(channel: string): void {
    this.channels.add(this.prefix + channel);
    this.attempt?.update(this.prefix + channel);
  }

  unsubscribe(channel: string): void {
    this.channels.delete(this.prefix + channel);
    this.attempt?.update(this.prefix + channel);
  }

  publish(channel: string, packet: Buffer): void {
    // A packet from an outage would arrive stale, after the snapshot that `up` prompts.
    if (this.failures === 0) this.attempt?.publish(this.prefix + channel, packet);
  }

  async close(): Promise<void> {
    this.state = 'closed';
    clearTimeout(this.retryTimer);
    await this.attempt?.finish();
    this.attempt = undefined;
  }

  private dial(listener: BackplaneListener): void {
    this.attempt = new Attempt(this.createClient, this.url, this.channels, {
      packet: (packet) => listener.packet(packet),
      ready: () => {
        this.failures = 0;
        listener.up();
      },
      failed: (error) => {
        this.attempt = undefined;
        if (this.state === 'closed') return;
        const delay = Math.min(MAX_RETRY_DELAY, MIN_RETRY_DELAY * 2 ** this.failures++);
        this.retryTimer = setTimeout(() => this.dial(listener), delay * (0.5 + Math.random() / 2));
        listener.down(error);
      },
    });
  }
}
