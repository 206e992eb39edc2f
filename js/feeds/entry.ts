import type { Connection } from '../connection/connection.js';
import { copyAlone } from '../core/payload.js';
import { ownName, type Publication } from '../topics/publication.js';
import { SharedMessage } from '../topics/shared-message.js';

/** A publish that is sent later than it was made, to any number of subscribers. */
export class Entry {
  readonly publication: Publication & { payload: Buffer };
  private readonly except: WeakSet<Connection> | undefined;
  /** Weak, because it holds compressed copies, which no limit counts once the queues let go of it. */
  private shared: WeakRef<SharedMessage> | undefined = undefined;

  /** `topic` is the feed's own copy of the name. */
  constructor(
    topic: string,
    publication: Publication,
    except: ReadonlySet<Connection> | undefined,
  ) {
    const payload = copyAlone(publication.payload);
    this.publication = { ...publication, topic, payload, conflate: ownName(publication.conflate) };
    this.except = except && new WeakSet(except);
  }

  get message(): SharedMessage {
    let message = this.shared?.deref();
    if (message === undefined) {
      message = new SharedMessage(
        this.publication.topic,
        this.publication.payload,
        this.publication,
      );
      this.shared = new WeakRef(message);
    }
    return message;
  }

  isFor(connection: Connection): boolean {
    return !this.except?.has(connection);
  }
}
