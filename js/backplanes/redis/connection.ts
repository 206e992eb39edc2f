import { nameAddresses } from '../../transport/connect-error.js';
import { CHECK_INTERVAL, MAX_SILENT_INTERVALS, timeoutError } from '../rules.js';
import {
  type ClientOptions,
  createClient,
  destroyClient,
  isErrorReply,
  type RedisClient,
} from './client.js';

/**
 * One connection to a Redis or a Sentinel. A request resolves with the reply, which is an `Error` if
 * Redis refused it. Any other failure ends the connection and calls `onLost`, once. Requests never
 * settle after the end, so whatever waits on them stops there.
 */
export class Connection {
  private readonly dialling = new AbortController();
  private readonly client: RedisClient;
  private readonly timer: NodeJS.Timeout;
  private unanswered = 0;
  private silentIntervals = 0;
  private hasEnded = false;

  constructor(
    private readonly options: ClientOptions,
    private readonly onLost: (error: Error) => void,
    private readonly patience = MAX_SILENT_INTERVALS,
  ) {
    this.client = createClient(options, this.dialling.signal);
    this.client.on('error', (error) => this.lose(error));
    this.timer = setInterval(() => this.check(), CHECK_INTERVAL);
  }

  /** Resolves once connected and logged in. */
  open(): Promise<void> {
    const dialIntervals = (this.options.socket?.connectTimeout ?? 0) / CHECK_INTERVAL;
    this.silentIntervals = Math.min(0, this.patience - dialIntervals - 1);
    return new Promise((resolve) => {
      void this.request((client) => client.connect()).then((reply) =>
        reply instanceof Error ? this.lose(reply) : resolve(),
      );
    });
  }

  send(...command: (string | Buffer)[]): Promise<unknown> {
    return this.request((client) => client.sendCommand(command));
  }

  request(ask: (client: RedisClient) => Promise<unknown>): Promise<unknown> {
    return new Promise((resolve) => {
      if (this.hasEnded) return;
      const answered = (reply: unknown): void => {
        this.unanswered--;
        this.heard();
        if (!this.hasEnded) resolve(reply);
      };
      this.unanswered++;
      ask(this.client).then(answered, (error) =>
        isErrorReply(error) ? answered(error) : this.lose(error),
      );
    });
  }

  /** Anything that arrives is a sign of life, since an answer may wait behind much else. */
  heard(): void {
    this.silentIntervals = 0;
  }

  end(): void {
    this.hasEnded = true;
    clearInterval(this.timer);
    destroyClient(this.client);
    this.dialling.abort();
  }

  private check(): void {
    if (this.unanswered === 0) void this.send('PING');
    else if (++this.silentIntervals >= this.patience) {
      this.lose(timeoutError('Redis does not answer'));
    }
  }

  private lose(error: Error): void {
    if (this.hasEnded) return;
    this.end();
    this.onLost(nameAddresses(error));
  }
}
