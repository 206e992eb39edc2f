// On a server's own port, a connection starts as a bare handle. Node accepts it, and this takes the
// place of the code that would make its `net.Socket`. A program that could tell gets Node's way.

import { channel } from 'node:diagnostics_channel';
import { EventEmitter } from 'node:events';
import { IncomingMessage, type Server } from 'node:http';
import { codedError } from '../core/errors.js';
import { IS_NODE } from '../native/runtime.js';
import { clearRealTimeout, clock, setRealTimeout } from '../scheduler/clock.js';
import { SecureServer } from '../tls/server.js';
import { BareWire, type CountingServer, type TcpHandle } from '../transport/bare-wire.js';
import { isPlainHandle } from '../transport/handle.js';
import { Arrival, type Reception } from './arrival.js';

type Accepted = TcpHandle & { setNoDelay(isOn: boolean): number };

interface ListeningHandle {
  onconnection(error: number, handle: Accepted | undefined): void;
}

type Settings = Record<string, unknown>;

type Internals = Server &
  CountingServer &
  Settings & {
    _handle?: ListeningHandle | null;
    connectionsCheckingInterval: number;
  };

/** The settings of a server that change what Node does with a new socket. */
function treatsSocketsAlike(server: Settings, other: Settings): boolean {
  return (
    server.maxConnections === other.maxConnections &&
    server.blockList === other.blockList &&
    server.pauseOnConnect === other.pauseOnConnect &&
    server.keepAlive === other.keepAlive &&
    server.timeout === other.timeout
  );
}

/** And those that change how it reads a request. A list of names would be slow to look up. */
function readsRequestsAlike(server: Settings, other: Settings): boolean {
  return (
    server.maxHeaderSize === other.maxHeaderSize &&
    server.maxHeadersCount === other.maxHeadersCount &&
    server.joinDuplicateHeaders === other.joinDuplicateHeaders &&
    server.insecureHTTPParser === other.insecureHTTPParser &&
    server.httpValidation === other.httpValidation &&
    server.shouldUpgradeCallback === other.shouldUpgradeCallback
  );
}

const socketChannel = channel('net.server.socket');

export function acceptBareHandles(http: Server): void {
  const server = http as Internals;
  const fits =
    IS_NODE &&
    process.platform === 'linux' &&
    typeof server._connections === 'number' &&
    typeof server._emitCloseIfDrained === 'function' &&
    '_addHeaderLines' in IncomingMessage.prototype;
  if (fits) new Acceptor(server);
}

class Acceptor implements Reception {
  readonly waiting = new Set<Arrival>();
  private readonly initial: Settings;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(readonly server: Internals) {
    this.initial = { ...server };
    server.prependListener('listening', () => this.start());
    server.on('close', () => clearRealTimeout(this.timer));
    // These act on the connections that HTTP knows, and `close` calls the second.
    for (const name of ['closeAllConnections', 'closeIdleConnections'] as const) {
      const value = (): void => {
        for (const { wire } of this.waiting) wire.promote();
        Object.getPrototypeOf(server)[name].call(server);
      };
      Object.defineProperty(server, name, { value, configurable: true, writable: true });
    }
  }

  get takesRequests(): boolean {
    return (
      this.server.listenerCount('upgrade') > 0 && readsRequestsAlike(this.server, this.initial)
    );
  }

  private get takesSockets(): boolean {
    const { server } = this;
    return (
      server.listenerCount('connection') === 1 &&
      server.listenerCount('secureConnection') <= 1 &&
      // Tracers replace `emit`, or subscribe to the channel.
      server.emit === EventEmitter.prototype.emit &&
      !socketChannel.hasSubscribers &&
      treatsSocketsAlike(server, this.initial)
    );
  }

  private start(): void {
    const listening = this.server._handle;
    const nodes = listening?.onconnection;
    if (!listening || typeof nodes !== 'function') return;
    listening.onconnection = (error, handle): void => {
      if (error || !this.accept(handle)) nodes.call(listening, error, handle);
    };
    this.expire();
  }

  /** Returns false to leave the handle to Node. */
  private accept(handle: Accepted | undefined): boolean {
    const { server } = this;
    // The handle of a Unix socket has no address.
    if (!isPlainHandle(handle) || !('getpeername' in handle) || !this.takesSockets) return false;
    const isSecure = server instanceof SecureServer;
    const arrival = new Arrival(this);
    const wire = BareWire.accept(handle, server, isSecure, arrival);
    if (wire === undefined) return false;
    arrival.wire = wire;
    handle.setNoDelay(true);
    if (isSecure) server._shakeHands(wire.socket, () => arrival.awaitRequest());
    else arrival.awaitRequest();
    return true;
  }

  /** Ends those that have sent nothing in time, as often as Node does and with its response. */
  private expire(): void {
    const { headersTimeout, requestTimeout, connectionsCheckingInterval } = this.server;
    clearRealTimeout(this.timer);
    this.timer = setRealTimeout(() => this.expire(), connectionsCheckingInterval).unref();
    const limit = Math.min(headersTimeout || Infinity, requestTimeout || Infinity);
    const now = clock();
    for (const { wire, since } of this.waiting) {
      if (now - since < limit) break;
      wire.socket.emit('error', codedError('ERR_HTTP_REQUEST_TIMEOUT', 'Request timeout'));
    }
  }
}
