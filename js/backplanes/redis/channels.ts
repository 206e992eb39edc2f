import { SteadySet } from '../../collections/steady-map.js';
import type { BackplaneListener } from '../backplane.js';
import { Confirmation } from '../confirmation.js';

/** The channels that a server wants, which outlast connections, and who waits for each. */
export class Channels {
  listener: BackplaneListener | undefined = undefined;
  readonly wanted = new SteadySet<string>();
  /** Wanted channels that Redis refused when it was last asked. */
  readonly refused = new Set<string>();
  private readonly waiting = new Map<string, Confirmation>();

  /** Resolves at the channel's next `confirm`, and rejects at its next `refuse`. */
  add(channel: string): Promise<void> {
    this.wanted.add(channel);
    const confirmation = this.waiting.get(channel) ?? new Confirmation();
    this.waiting.set(channel, confirmation);
    return confirmation.promise;
  }

  delete(channel: string): void {
    this.wanted.delete(channel);
    this.refused.delete(channel);
    this.takeWaiting(channel)?.resolve();
  }

  confirm(channel: string): void {
    this.takeWaiting(channel)?.resolve();
    if (this.refused.delete(channel)) this.listener?.restored?.(channel);
  }

  refuse(channel: string, error: Error): void {
    this.takeWaiting(channel)?.reject(error);
    if (!this.wanted.has(channel) || this.refused.has(channel)) return;
    this.refused.add(channel);
    this.listener?.refused?.(channel, error);
  }

  clear(): void {
    for (const channel of this.wanted.keys()) this.delete(channel);
  }

  private takeWaiting(channel: string): Confirmation | undefined {
    const confirmation = this.waiting.get(channel);
    this.waiting.delete(channel);
    return confirmation;
  }
}
