import type { AddressInfo } from 'node:net';
import { codedError } from '../core/errors.js';
import { closePayload } from '../core/framing.js';
import { type Limit, type Optional, startTimeLimit, timeLimitOption } from '../core/options.js';
import { nextTick } from '../scheduler/clock.js';
import { Listener, type UpgradeListener } from './listener.js';
import { type Policy, readPolicy } from './options.js';
import { Roster } from './roster.js';
import type { Host } from './upgrade.js';
import { useWriteThreads } from './write-threads.js';

/** How `shutdown` closes the connections. */
export interface ShutdownOptions {
  /** The close code. The default is 1001. */
  code?: Optional<number>;
  /** The close reason, of at most 123 bytes. */
  reason?: Optional<string>;
  /**
   * How long peers have to close, in milliseconds. The default is 10 seconds; 0 drops them at once.
   */
  timeout?: Limit;
}

/** A server from construction to its `close` event. */
export class Lifecycle implements Host {
  readonly policy: Policy;
  readonly roster: Roster;
  /** Absent in `noServer` mode, and once closing. */
  listener: Listener | undefined = undefined;
  private ownListener: Listener | undefined = undefined;
  private state: 'running' | 'closing' | 'closed' = 'running';
  private readonly endWriteThreads: (() => void) | undefined;
  private readonly whenClosed: (() => void)[] = [];

  constructor(
    readonly server: Host['server'],
    onUpgrade: UpgradeListener,
    onListening: (() => void) | undefined,
  ) {
    const { options } = server;
    this.policy = readPolicy(options);
    this.roster = new Roster(server, this.policy, (ws) => server.clients?.delete(ws));
    try {
      if (!options.noServer) {
        this.listener = new Listener(options, this.policy, server, onUpgrade, onListening);
      }
    } catch (error) {
      void this.roster.publisher.close();
      throw error;
    }
    if (this.listener?.isOwn) this.ownListener = this.listener;
    const { writeThreads } = this.policy;
    this.endWriteThreads = writeThreads > 1 ? useWriteThreads(writeThreads) : undefined;
  }

  get isRunning(): boolean {
    return this.state === 'running';
  }

  address(): AddressInfo | string | null {
    if (this.server.options.noServer) {
      throw codedError('WS_ERR_NO_SERVER', 'The server is operating in "noServer" mode');
    }
    return this.listener?.http.address() ?? null;
  }

  close(callback: ((error?: Error) => void) | undefined): void {
    const { server, roster } = this;
    if (this.state === 'closed') {
      const error = codedError('WS_ERR_NOT_RUNNING', 'The server is not running');
      if (callback) server.once('close', () => callback(error));
      nextTick(() => server.emit('close'));
      return;
    }
    if (callback) server.once('close', callback);
    if (this.state === 'closing') return;
    this.state = 'closing';
    this.listener?.detach();
    this.listener = undefined;
    // Connections that stay open keep getting the publishes of other processes.
    roster.onceEmpty(() => {
      this.endWriteThreads?.();
      void roster.publisher.close();
    });

    const finish = (): void => {
      this.state = 'closed';
      for (const resolve of this.whenClosed.splice(0)) resolve();
      server.emit('close');
    };
    const finishWhenEmpty = (): void =>
      server.clients ? roster.onceEmpty(finish) : nextTick(finish);
    if (this.ownListener === undefined) finishWhenEmpty();
    else this.ownListener.http.close(finishWhenEmpty);
  }

  async shutdown(options: Optional<ShutdownOptions>): Promise<void> {
    const { roster } = this;
    const code = options?.code ?? 1001;
    const reason = options?.reason ?? undefined;
    const delay = timeLimitOption('timeout', options?.timeout, 0) ?? 10_000;
    closePayload(code, reason);
    if (this.isRunning) this.close(undefined);
    for (const refuse of roster.pending) refuse(503);
    for (const connection of roster.connections) connection.close(code, reason);
    // This leaves upgraded sockets alone, and ends those whose request is not complete.
    this.ownListener?.http.closeAllConnections();

    const timer = startTimeLimit(delay, () => {
      for (const connection of roster.connections) connection.terminate();
    });
    await new Promise<void>((resolve) => roster.onceEmpty(resolve));
    clearTimeout(timer);
    if (this.state !== 'closed')
      await new Promise<void>((resolve) => this.whenClosed.push(resolve));
    await roster.publisher.close();
  }
}
