import type { AddressInfo } from 'node:net';
import { codedError } from '../core/errors.js';
import type { Optional } from '../core/options.js';
import { nextTick, nextTurn } from '../scheduler/clock.js';
import { Drain, type ShutdownOptions } from './drain.js';
import { Listener, type UpgradeListener } from './listener.js';
import { type Policy, readPolicy } from './options.js';
import { Roster } from './roster.js';
import type { Host } from './upgrade.js';
import { useWriteThreads } from './write-threads.js';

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
      // What awaits the last connection's end may still publish that it has left.
      nextTurn(() => void roster.publisher.close());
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
    const drain = new Drain(roster, options);
    if (this.isRunning) this.close(undefined);
    const drained = drain.run();
    // This leaves upgraded sockets alone, and ends those whose request is not complete.
    this.ownListener?.http.closeAllConnections();
    await drained;
    if (this.state !== 'closed')
      await new Promise<void>((resolve) => this.whenClosed.push(resolve));
    await new Promise<void>(nextTurn);
    await roster.publisher.close();
  }
}
