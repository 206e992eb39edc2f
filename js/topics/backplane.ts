/**
 * Carries packets between the processes of a service. A packet reaches every subscriber of its
 * channel at most once, and one process's packets arrive in the order that it published them,
 * across channels too. Each server needs a backplane of its own.
 */
export interface Backplane {
  /** Connects, and keeps reconnecting until `close`. */
  start(listener: BackplaneListener): void;
  /** A subscription lasts through outages, until `unsubscribe`. */
  subscribe(channel: string): void;
  unsubscribe(channel: string): void;
  /** Never waits. A packet that cannot be sent is discarded, and `down` is called if it was not. */
  publish(channel: string, packet: Buffer): void;
  close(): Promise<void>;
}

export interface BackplaneListener {
  /** The sender may be given its own packets. */
  packet(packet: Buffer): void;
  /** Packets flow, and every subscription is in place. */
  up(): void;
  /** Packets may be lost from here until `up`. */
  down(error: Error): void;
}
