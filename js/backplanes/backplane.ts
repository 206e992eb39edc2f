/**
 * Carries packets between the processes of a service. A packet reaches every subscriber of its
 * channel at most once, and one process's packets arrive in the order that it published them,
 * across channels too. Each server needs a backplane of its own.
 */
export interface Backplane {
  /** Connects, and keeps reconnecting until `close`. */
  start(listener: BackplaneListener): void;
  /**
   * Subscribes to a channel until `unsubscribe`, through outages too. It may return a promise,
   * which resolves once the broker has confirmed the subscription and rejects if the broker
   * refuses. After a rejection it may be called again for the same channel. Any other result is
   * ignored.
   */
  subscribe(channel: string): unknown;
  /** Ends a subscription. */
  unsubscribe(channel: string): void;
  /**
   * Sends a packet without waiting, and may keep `packet`. If the packet cannot be sent, it is
   * discarded, and the listener's `down` must be called unless the backplane is down already.
   */
  publish(channel: string, packet: Buffer): void;
  /** Sends what was published, and disconnects. */
  close(): Promise<void>;
}

/** What a `Backplane` tells its server. */
export interface BackplaneListener {
  /** Call this with each packet that arrives. A process may be given its own packets. */
  packet(packet: Buffer): void;
  /** Call this once packets flow and every subscription is in place. */
  up(): void;
  /** Call this when packets may be lost from now until the next `up`. */
  down(error: Error): void;
  /**
   * Call this when the broker refuses to subscribe or publish on one channel, while others work.
   */
  refused?(channel: string, error: Error): void;
  /** Call this when a subscription that was refused is now in place. */
  restored?(channel: string): void;
}
