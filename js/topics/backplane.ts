/**
 * Carries packets between the processes of a service. A packet reaches every subscriber of its
 * channel at most once, and one process's packets arrive in the order that it published them,
 * across channels too. Each server needs a backplane of its own.
 */
export interface Backplane {
  /** Connects, and keeps reconnecting until `close`. */
  start(listener: BackplaneListener): void;
  /**
   * A subscription lasts through outages, until `unsubscribe`. It may return a promise, which
   * resolves once the broker has confirmed it and rejects if the broker refuses. After a rejection
   * it may be called again for the same channel. Any other result is ignored.
   */
  subscribe(channel: string): unknown;
  /** Ends a subscription. */
  unsubscribe(channel: string): void;
  /**
   * Never waits, and may keep `packet`. A packet that cannot be sent is discarded, and `down` is
   * called if it was not.
   */
  publish(channel: string, packet: Buffer): void;
  /** Sends what was published, and disconnects. */
  close(): Promise<void>;
}

/** What a `Backplane` tells its server. */
export interface BackplaneListener {
  /** A packet arrived. The sender may be given its own packets. */
  packet(packet: Buffer): void;
  /** Packets flow, and every subscription is in place. */
  up(): void;
  /** Packets may be lost from here until `up`. */
  down(error: Error): void;
  /** The broker refuses to subscribe or publish on one channel, while the others work. */
  refused?(channel: string, error: Error): void;
  /** A subscription that was refused is now in place. */
  restored?(channel: string): void;
}
