import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Connection } from '../connection/connection.js';
import { readFeatures } from '../connection/features.js';
import type { OpenOptions } from '../connection/options.js';
import { logPeer, logTls, useAgreement, useFeatures } from '../connection/setup.js';
import { CONNECTING } from '../connection/states.js';
import { codedError, ignore } from '../core/errors.js';
import { withReceiveDefaults } from '../core/receive-options.js';
import { type PerMessageDeflateOptions, readDeflateOptions } from '../handshake/deflate-options.js';
import { Offer } from '../handshake/offer.js';
import { listSubprotocols } from '../handshake/subprotocols.js';
import { startTimeLimit } from '../scheduler/stalls.js';
import { nameAddresses } from '../transport/connect-error.js';
import { addressOf, parseUrl } from './address.js';
import { checkVersion, type DialOptions, type DialTimeouts, readDialTimeouts } from './options.js';
import { readBody, refusalError } from './refusal.js';
import { Requests } from './request.js';

export interface Dialler {
  /** The URL of the request about to be made. */
  onUrl(href: string): void;
  onUpgraded(socket: Socket, head: Buffer, options: OpenOptions): void;
}

/** A client's opening handshake, through any redirects. */
export class Dial {
  request: ClientRequest | undefined = undefined;
  redirects = 0;
  /** Waits for the start of a refusal's body. A plain `WebSocket` fails at once, as in `ws`. */
  readsRefusal = false;
  /** The error for a response whose body is being read. */
  private refusal: Error | undefined = undefined;
  private readonly options: DialOptions<never>;
  private readonly protocols: string[];
  private readonly deflate: PerMessageDeflateOptions | undefined;
  private readonly requests: Requests;
  private readonly timeouts: DialTimeouts;
  private timers: (NodeJS.Timeout | undefined)[] = [];

  constructor(
    private readonly connection: Connection,
    protocols: string | readonly string[] | undefined,
    options: DialOptions<never>,
    private readonly dialler: Dialler,
  ) {
    checkVersion(options.protocolVersion);
    this.options = withReceiveDefaults(options);
    this.timeouts = readDialTimeouts(options);
    useFeatures(connection, readFeatures(options));
    this.protocols = listSubprotocols(protocols);
    this.deflate = readDeflateOptions(options.perMessageDeflate);
    this.requests = new Requests(options, this.timeouts.handshake);
  }

  /** Throws if no request can be made. */
  start(url: string | URL): void {
    this.send(this.prepare(parseUrl(url)));
  }

  abort(error: Error): void {
    if (this.connection.state !== CONNECTING) return;
    this.connection.failToOpen(error);
    this.dropRequest();
  }

  /** A refusal says more than whatever cuts its body short. */
  private fail(error: Error): void {
    this.abort(this.refusal ?? error);
  }

  private prepare(url: URL): ClientRequest {
    const { emitter, log } = this.connection;
    this.dialler.onUrl(url.href);
    const address = addressOf(url);
    const offer = new Offer(this.protocols, this.deflate, this.options.protocolVersion);
    // A `redirect` listener takes over the care of credentials.
    const request = this.requests.make(address, offer, emitter.listenerCount('redirect') === 0);
    log?.write('handshake', 'info', `requesting ${url.protocol}//${url.host}${url.pathname}`);
    this.request = request;

    const isCurrent = (): boolean => this.request === request;
    request.on('error', (error) => isCurrent() && this.fail(nameAddresses(error)));
    request.on('information', ({ statusCode }) => isCurrent() && this.skip(offer, statusCode));
    request.on('response', (response) => isCurrent() && this.onResponse(request, response, url));
    request.on('upgrade', (response, socket, head) => {
      if (isCurrent()) this.onUpgrade(offer, response, socket, head);
      else socket.destroy();
    });
    request.on('close', () => isCurrent() && this.stopTimers());
    this.follow(request, address.isSecure);
    return request;
  }

  private send(request: ClientRequest): void {
    const { finishRequest } = this.options;
    if (finishRequest) finishRequest(request, this.connection.emitter as never);
    else request.end();
  }

  /** Times and logs the stages of a request. */
  private follow(request: ClientRequest, isSecure: boolean): void {
    const { log } = this.connection;
    const { connect, handshake } = this.timeouts;
    const limit = (
      delay: number | undefined,
      code: string,
      message: string,
    ): NodeJS.Timeout | undefined => {
      const timer = startTimeLimit(delay, () => this.fail(codedError(code, message)));
      this.timers.push(timer);
      return timer;
    };
    const connecting = limit(connect, 'WS_ERR_CONNECT_TIMEOUT', 'Connecting has timed out');
    limit(handshake, 'WS_ERR_HANDSHAKE_TIMEOUT', 'Opening handshake has timed out');
    if (connecting === undefined && log === undefined) return;

    request.once('socket', (socket) => {
      // An agent may hand over a socket that has connected already.
      const isNegotiating = (socket as { secureConnecting?: boolean }).secureConnecting;
      if (!socket.connecting && !isNegotiating) clearTimeout(connecting);
      socket.once(isSecure ? 'secureConnect' : 'connect', () => clearTimeout(connecting));
      if (log === undefined) return;
      socket.once('connect', () => logPeer(log, socket));
      socket.once('secureConnect', () => logTls(log, socket));
      socket.on('lookup', (error, address, _family, host) => {
        log.write('dns', error ? 'warn' : 'info', error ? error.message : `${host} is ${address}`);
      });
    });
  }

  private skip(offer: Offer, status: number): void {
    try {
      offer.isInterim(status);
    } catch (error) {
      this.abort(error as Error);
    }
  }

  private onResponse(request: ClientRequest, response: IncomingMessage, url: URL): void {
    const { statusCode = 0, headers } = response;
    const { emitter } = this.connection;
    if (headers.location && this.options.followRedirects && statusCode >= 300 && statusCode < 400) {
      this.redirect(headers.location, url);
    } else if (!emitter.emit('unexpected-response', request, response)) {
      const error = refusalError(response);
      if (!this.readsRefusal) return this.abort(error);
      this.refusal = error;
      readBody(response, error, () => this.abort(error));
    }
  }

  private redirect(location: string, from: URL): void {
    if (++this.redirects > (this.options.maxRedirects ?? Infinity)) {
      return this.abort(codedError('WS_ERR_TOO_MANY_REDIRECTS', 'Maximum redirects exceeded'));
    }
    this.dropRequest();
    let url: URL;
    let request: ClientRequest;
    try {
      url = parseUrl(location, from.href);
      request = this.prepare(url);
    } catch (error) {
      return this.abort(error as Error);
    }
    this.connection.emitter.emit('redirect', url.href, request);
    if (this.request === request) this.send(request);
  }

  private onUpgrade(offer: Offer, response: IncomingMessage, socket: Socket, head: Buffer): void {
    const { connection } = this;
    connection.emitter.emit('upgrade', response);
    try {
      if (connection.state === CONNECTING)
        useAgreement(connection, offer.check(response.statusCode, response.headers), this.deflate);
    } catch (error) {
      this.abort(error as Error);
    }
    if (connection.state !== CONNECTING) {
      socket.on('error', ignore).destroy();
      return;
    }
    this.stopTimers();
    this.request = undefined;
    this.dialler.onUpgraded(socket, head, this.options);
  }

  private dropRequest(): void {
    const { request } = this;
    this.request = undefined;
    this.stopTimers();
    request?.abort();
    // Once a response has come, aborting the request may leave its socket open.
    request?.socket?.destroy();
  }

  private stopTimers(): void {
    for (const timer of this.timers) clearTimeout(timer);
    this.timers = [];
  }
}
