import type { Connection } from '../connection/connection.js';

/**
 * Tells a topic's subscribers what they must know of its publishes. The addon stages those without
 * a call for each subscriber, and this makes one only now and then.
 */
export class TopicWatch {
  private hasPublished = false;
  private conflates = false;
  /** How many bytes may be published before a subscriber's probe could be due. */
  private untilCheck = Infinity;

  joined(connection: Connection): void {
    if (this.hasPublished) connection.expectPublishes(this.conflates);
    const spacing = connection.outbound.probes?.spacing ?? Infinity;
    this.untilCheck = Math.min(this.untilCheck, spacing / 2);
  }

  /** Comes before a publish is delivered to `members`. */
  publishing(members: ReadonlySet<Connection>, length: number, hasKey: boolean): void {
    if (!this.hasPublished || (hasKey && !this.conflates)) {
      this.hasPublished = true;
      this.conflates = hasKey;
      for (const member of members) member.expectPublishes(hasKey);
    }
    if (this.untilCheck <= 0) this.check(members);
    this.untilCheck -= length;
  }

  private check(members: ReadonlySet<Connection>): void {
    this.untilCheck = Infinity;
    for (const { outbound } of members) {
      const { probes } = outbound;
      if (probes === undefined || probes.spacing === Infinity) continue;
      probes.sendIfDue();
      this.untilCheck = Math.min(this.untilCheck, probes.spacing / 2);
    }
  }
}
