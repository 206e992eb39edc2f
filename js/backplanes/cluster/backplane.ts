import { SteadyMap } from '../../collections/steady-map.js';
import { codedError } from '../../core/errors.js';
import { overflowError } from '../backlog.js';
import type { Backplane, BackplaneListener } from '../backplane.js';
import { Confirmation } from '../confirmation.js';
import {
  CHECK_INTERVAL,
  deliver,
  inUseError,
  MAX_SILENT_INTERVALS,
  timeoutError,
} from '../rules.js';
import type { Notice, Port, Request } from './messages.js';
import { Pipe } from './pipe.js';
import { connectToPrimary } from './ports.js';

interface Subscription {
  ticket: number;
  confirmation: Confirmation;
}

/** One server's side of the exchange in the primary. */
export class ClusterBackplane implements Backplane {
  private subscriptions = new SteadyMap<string, Subscription>();
  private readonly pipe = new Pipe<Request>((batch, done) =>
    this.port === undefined ? done() : this.port.send(batch, done),
  );
  private readonly ended = new Confirmation();
  private listener: BackplaneListener | undefined = undefined;
  private port: Port | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private state: 'new' | 'running' | 'down' | 'closed' = 'new';
  private lastTicket = 0;
  /** Answers to requests from before the latest `join` say nothing of the present. */
  private joinTicket = 0;
  private silentIntervals = 0;

  start(listener: BackplaneListener): void {
    if (this.state !== 'new') throw inUseError();
    this.state = 'running';
    this.listener = listener;
    this.port = connectToPrimary({
      notices: (batch) => {
        this.silentIntervals = 0;
        for (const notice of batch) if (this.state !== 'closed') this.receive(listener, notice);
      },
      disconnected: () => {
        this.fail(codedError('WS_ERR_BACKPLANE_DISCONNECTED', 'The primary has disconnected'));
        this.end();
      },
    });
    this.timer = setInterval(() => this.check(), CHECK_INTERVAL).unref();
    this.join();
  }

  subscribe(channel: string): Promise<void> {
    if (this.state === 'closed') return Promise.resolve();
    let subscription = this.subscriptions.get(channel);
    if (subscription === undefined) {
      subscription = { ticket: ++this.lastTicket, confirmation: new Confirmation() };
      this.subscriptions.set(channel, subscription);
      this.request(['subscribe', channel, subscription.ticket]);
    }
    return subscription.confirmation.promise;
  }

  unsubscribe(channel: string): void {
    this.subscriptions.get(channel)?.confirmation.resolve();
    if (this.subscriptions.delete(channel)) this.request(['unsubscribe', channel]);
  }

  publish(channel: string, packet: Buffer): void {
    if (this.state === 'running') this.request(['publish', channel, packet.toString('base64')]);
  }

  close(): Promise<void> {
    if (this.state !== 'closed') {
      this.state = 'closed';
      this.confirmUpTo(Infinity);
      this.subscriptions = new SteadyMap();
      if (!this.pipe.push(['leave'])) this.pipe.replace(['leave']);
      this.pipe.whenIdle(() => this.end());
    }
    return this.ended.promise;
  }

  private request(request: Request): void {
    if (!this.pipe.push(request)) this.overflow();
  }

  private receive(listener: BackplaneListener, notice: Notice): void {
    if (notice[0] === 'packet') {
      deliver(listener, Buffer.from(notice[1], 'base64'));
    } else if (notice[0] === 'subscribed') {
      const subscription = this.subscriptions.get(notice[1]);
      const isCurrent = notice[2] === subscription?.ticket && notice[2] > this.joinTicket;
      if (isCurrent) subscription.confirmation.resolve();
    } else if (notice[0] === 'joined' && notice[1] === this.joinTicket) {
      this.state = 'running';
      this.confirmUpTo(this.joinTicket);
      listener.up();
    } else if (notice[0] === 'evicted') {
      this.fail(overflowError('This process did not keep up with the publishes of others'));
    }
  }

  private confirmUpTo(lastTicket: number): void {
    for (const { ticket, confirmation } of this.subscriptions.values()) {
      if (ticket <= lastTicket) confirmation.resolve();
    }
  }

  /** Starts afresh, with every subscription. */
  private join(): void {
    this.joinTicket = ++this.lastTicket;
    this.silentIntervals = 0;
    this.pipe.replace(['join', [...this.subscriptions.keys()], this.joinTicket]);
  }

  private check(): void {
    if (this.pipe.backlog.isStuck()) this.overflow();
    else if (++this.silentIntervals > MAX_SILENT_INTERVALS) {
      this.fail(timeoutError('The primary does not answer. Has it called setupPrimary()?'));
    }
  }

  private overflow(): void {
    this.fail(overflowError('The primary does not keep up with publishes'));
  }

  private fail(error: Error): void {
    if (this.state === 'closed') {
      this.end();
      return;
    }
    this.state = 'down';
    this.join();
    this.listener?.down(error);
  }

  private end(): void {
    clearInterval(this.timer);
    this.port?.close();
    this.port = undefined;
    this.ended.resolve();
  }
}
