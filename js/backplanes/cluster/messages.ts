// What a backplane and the primary tell each other. Packets travel in base64, because Node's channel
// carries JSON unless the application chose otherwise.

/** A ticket is a rising number that pairs a request with its answer. */
export type Request =
  | [kind: 'join', channels: string[], ticket: number]
  | [kind: 'subscribe', channel: string, ticket: number]
  | [kind: 'unsubscribe', channel: string]
  | [kind: 'publish', channel: string, packet: string]
  | [kind: 'leave'];

export type Notice =
  | [kind: 'joined', ticket: number]
  | [kind: 'subscribed', channel: string, ticket: number]
  | [kind: 'packet', packet: string]
  /** The primary has discarded packets, and the backplane's subscriptions with them. */
  | [kind: 'evicted']
  | [kind: 'heartbeat'];

/** Calls `done` once the batch has left this process, or never can. */
export type Send<Item> = (batch: Item[], done: () => void) => void;

/** A backplane's end of its link with the primary. */
export interface Port {
  send: Send<Request>;
  close(): void;
}

export interface PortListener {
  notices(batch: Notice[]): void;
  /** The link has ended for good. */
  disconnected(): void;
}
