import { ignore } from '../../core/errors.js';
import { clock } from '../../scheduler/clock.js';
import { Backlog } from '../backlog.js';
import type { Connection } from './connection.js';
import { deniesChannel, refusedError } from './replies.js';

/** About what the client holds for a command besides its bytes. */
const COMMAND_OVERHEAD = 512;
/** No topic has an empty name, so nobody listens here, yet an ACL for all topics allows it. */
const PROBE_CHANNEL = 'topic:';
/**
 * Each denied channel is reported at most once in this time, and so are only a limited number of
 * channels.
 */
const REPORT_INTERVAL = 10_000;
const MAX_REPORTS = 1000;

export interface PublisherListener {
  /** Redis denies one channel. */
  denied(channel: string, error: Error): void;
  /** `refusal` has been set. */
  refusing(): void;
}

/** Sends the publishes of one connection, and reads the answers to them. */
export class Publisher {
  readonly backlog = new Backlog();
  /** Why Redis refuses PUBLISH whatever the channel, if it does. Publishes are discarded meanwhile. */
  refusal: Error | undefined = undefined;
  /** Whether Redis has taken a publish. */
  hasChannel = false;
  private readonly reported = new Set<string>();
  private reportedSince = 0;
  private onDrained: () => void = ignore;
  private connection: Connection | undefined = undefined;
  /** Publishes wait here for the connection, in order. */
  private readonly early: [channel: string, packet: Buffer][] = [];

  constructor(
    private readonly prefix: string,
    private readonly listener: PublisherListener,
  ) {}

  start(connection: Connection): void {
    this.connection = connection;
    for (const [channel, packet] of this.early.splice(0)) this.send(connection, channel, packet);
  }

  /** Returns false if too much is unanswered to take the packet. */
  publish(channel: string, packet: Buffer): boolean {
    if (this.refusal !== undefined) return true;
    if (!this.backlog.add(packet.length + COMMAND_OVERHEAD)) return false;
    if (this.connection === undefined) this.early.push([channel, packet]);
    else this.send(this.connection, channel, packet);
    return true;
  }

  /** Finds out whether Redis takes PUBLISH, with a message that reaches nobody. */
  async probe(): Promise<void> {
    const reply = await this.connection?.send('PUBLISH', this.prefix + PROBE_CHANNEL, '');
    const isRefused = reply instanceof Error && !deniesChannel(reply);
    this.refusal = isRefused ? refusedError('PUBLISH', reply) : undefined;
    this.hasChannel ||= !(reply instanceof Error);
  }

  /** Calls back once every publish has been answered. */
  whenDrained(callback: () => void): void {
    this.onDrained = callback;
    if (this.backlog.isEmpty) callback();
  }

  private send(connection: Connection, channel: string, packet: Buffer): void {
    const cost = packet.length + COMMAND_OVERHEAD;
    void connection.send('PUBLISH', this.prefix + channel, packet).then((reply) => {
      this.backlog.remove(cost);
      if (!(reply instanceof Error)) this.hasChannel = true;
      else if (deniesChannel(reply)) this.report(channel, reply);
      else if (this.refusal === undefined) {
        this.refusal = refusedError('PUBLISH', reply);
        this.listener.refusing();
      }
      if (this.backlog.isEmpty) this.onDrained();
    });
  }

  private report(channel: string, reply: Error): void {
    const now = clock();
    if (now - this.reportedSince > REPORT_INTERVAL) {
      this.reported.clear();
      this.reportedSince = now;
    }
    if (this.reported.has(channel) || this.reported.size === MAX_REPORTS) return;
    this.reported.add(channel);
    this.listener.denied(channel, refusedError('PUBLISH', reply));
  }
}
