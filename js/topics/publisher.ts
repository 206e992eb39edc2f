import type { Connection } from '../connection/connection.js';
import type { MessageData } from '../core/payload.js';
import { type Address, Hub } from './hub.js';
import { type MessageOptions, toPublication } from './publication.js';
import type { Relay } from './relay.js';

/** Sends a server's publishes to its own subscribers and to its backplane. */
export class Publisher {
  readonly hub = new Hub();
  relay: Relay | undefined = undefined;
  /** Joining the audience of broadcasts costs each connection memory, so it waits for the first. */
  private broadcasts = false;

  constructor(private readonly connections: ReadonlySet<Connection>) {}

  welcome(connection: Connection): void {
    // With a backplane, the first broadcast may come from another process.
    if (this.broadcasts || this.relay !== undefined) this.hub.subscribe(connection, undefined);
  }

  publish(
    address: Address,
    data: MessageData,
    options: MessageOptions,
    except: ReadonlySet<Connection> | undefined,
  ): number {
    const publication = toPublication(address, data, options);
    if (address === undefined && !this.broadcasts) {
      this.broadcasts = true;
      for (const connection of this.connections) this.welcome(connection);
    }
    this.relay?.send(publication);
    return this.hub.deliver(publication, except);
  }
}
