import type { Connection } from '../connection/connection.js';
import { byteLength } from '../core/payload.js';
import { toSharedMessage } from '../topics/hub.js';
import type { Publication } from '../topics/publication.js';
import type { SharedMessage } from '../topics/shared-message.js';

/** A publish that is sent later than it was made, to any number of subscribers. */
export class Entry {
  readonly publication: Publication & { payload: Buffer };
  private readonly except: WeakSet<Connection> | undefined;
  /** Weak, because it holds further copies, which no limit counts once the queues let go of it. */
  private shared: WeakRef<SharedMessage> | undefined = undefined;

  constructor(publication: Publication, except: ReadonlySet<Connection> | undefined) {
    const given = publication.payload;
    // A pooled buffer or a sliced string would keep alive far more than is counted.
    const payload = Buffer.allocUnsafeSlow(byteLength(given));
    if (typeof given === 'string') payload.write(given);
    else payload.set(given);
    this.publication = { ...publication, payload };
    this.except = except && new WeakSet(except);
  }

  get message(): SharedMessage {
    let message = this.shared?.deref();
    if (message === undefined) {
      message = toSharedMessage(this.publication);
      this.shared = new WeakRef(message);
    }
    return message;
  }

  isFor(connection: Connection): boolean {
    return !this.except?.has(connection);
  }
}
