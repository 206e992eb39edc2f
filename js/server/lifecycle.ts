import type { AddressInfo } from 'node:net';
import { codedError } from '../core/errors.js';
import { closePayload } from '../core/framing.js';
import { delayOption } from '../core/options.js';
import { Relay } from '../topics/relay.js';
import { Listener, type UpgradeListener } from './listener.js';
import { type Policy, readPolicy } from './options.js';
import { Roster } from './roster.js';
import type { Host } from './upgrade.js';

export interface ShutdownOptions {
  /** Default 1001. */
  code?: number | undefined;
  reason?: string | undefined;
  /** How long peers have to close. Default 10 seconds. */
  timeout?: number | undefined;
}

/** A server from construction to its `close` event. */
export class Lifecycle implements Host {
  readonly policy: Policy;
  readonly roster: Roster;
  /** Absent in `noServer` mode, and once closing. */
  listener: Listener | undefined = undefined;
  private ownListener: Listener | undefined = undefined;
  private state: 'running' | 'closing' | 'closed' = 'running';
  private readonly whenClosed: (() => void)[] = [];

  constructor(
    readonly server: Host['server'],
    onUpgrade: UpgradeListener,
    onListening: (() => void) | undefined,
  ) {
    const { options } = server;
    this.policy = readPolicy(options);
    this.roster = new Roster((ws) => server.clients?.delete(ws));
    const { backplane, features, handshakeTimeout } = this.policy;
    const { publisher } = this.roster;
    publisher.relay =
      backplane &&
      new Relay(backplane, publisher.hub, features.log, server.emit.bind(server, 'backplane'));
    if (options.noServer) return;
    try {
      this.listener = new Listener(options, handshakeTimeout, server, onUpgrade, onListening);
    } catch (error) {
      void publisher.relay?.close();
      throw error;
    }
    if (this.listener.isOwn) this.ownListener = this.listener;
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
      process.nextTick(() => server.emit('close'));
      return;
    }
    if (callback) server.once('close', callback);
    if (this.state === 'closing') return;
    this.state = 'closing';
    this.listener?.detach();
    this.listener = undefined;
    // Connections that stay open keep getting the publishes of other processes.
    roster.onceEmpty(() => void roster.publisher.relay?.close());

    const finish = (): void => {
      this.state = 'closed';
      for (const resolve of this.whenClosed.splice(0)) resolve();
      server.emit('close');
    };
    const finishWhenEmpty = (): void =>
      server.clients ? roster.onceEmpty(finish) : process.nextTick(finish);
    if (this.ownListener === undefined) finishWhenEmpty();
    else this.ownListener.http.close(finishWhenEmpty);
  }

  async shutdown({ code = 1001, reason, timeout }: ShutdownOptions): Promise<void> {
    const { roster } = this;
    const delay = delayOption('timeout', timeout, 0) ?? 10_000;
    closePayload(code, reason);
    if (this.isRunning) this.close(undefined);
    for (const refuse of roster.pending) refuse(503);
    for (const connection of roster.connections) connection.close(code, reason);
    // This leaves upgraded sockets alone, and ends those whose request is not complete.
    this.ownListener?.http.closeAllConnections();

    const timer = setTimeout(() => {
      for (const connection of roster.connections) connection.terminate();
    }, delay);
    await new Promise<void>((resolve) => roster.onceEmpty(resolve));
    clearTimeout(timer);
    if (this.state !== 'closed')
      await new Promise<void>((resolve) => this.whenClosed.push(resolve));
    await roster.publisher.relay?.close();
  }
}
