import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { refusedChannel } from '../connection/diagnostics.js';
import type { Log } from '../connection/log.js';
import { logPeer, logTls, useAgreement, useFeatures } from '../connection/setup.js';
import {
  acceptanceLines,
  type HandshakeError,
  type Proposal,
  readProposal,
  readUpgrade,
  type UpgradeRequest,
} from '../handshake/accept.js';
import { type PerMessageDeflateOptions, readDeflateOptions } from '../handshake/deflate-options.js';
import { formatRefusal, isOneLine } from '../handshake/http.js';
import { allowsOrigin } from '../handshake/origin.js';
import { pathOf } from '../handshake/target.js';
import { nextTick } from '../scheduler/clock.js';
import { startTimeLimit } from '../scheduler/stalls.js';
import {
  checkUnused,
  destroyOnError,
  watchLeaving,
  writeAcceptance,
} from '../transport/unopened.js';
import { connectionOf, kPublisher, WebSocket } from '../websocket.js';
import type {
  Policy,
  ServerOptions,
  VerifyClientCallbackAsync,
  VerifyClientCallbackSync,
} from './options.js';
import { isRefusal, type Refusal, refusalOf } from './refusal.js';
import type { Roster } from './roster.js';
import { catchSubscriptionLimit } from './subscription-limit.js';

/** What an upgrade needs of its server. */
export interface Host {
  readonly server: EventEmitter & {
    options: ServerOptions;
    clients: Set<WebSocket> | undefined;
    shouldHandle(request: IncomingMessage): unknown;
  };
  readonly policy: Policy;
  readonly roster: Roster;
  readonly isRunning: boolean;
}

export type UpgradeCallback = (
  ws: WebSocket,
  request: IncomingMessage,
  ...context: unknown[]
) => void;

/** How long a peer that does not read may keep a refused socket. */
const REFUSAL_TIMEOUT = 5000;

/** A header is as long as its sender likes. */
const MAX_ORIGIN_SHOWN = 100;
const STOPPED = 'the server is closing';

function destroy(this: Duplex): void {
  this.destroy();
}

/** One request's way through the checks, to a connection or a refusal. */
export class Upgrade {
  private readonly log: Log | undefined;
  private readonly deflate: PerMessageDeflateOptions | undefined;
  private stopWaiting: (() => void) | undefined = undefined;
  private isDecided = false;
  /** Tells `authorize` that the request will never be a connection. It is absent once it is one. */
  private failure: AbortController | undefined = undefined;
  /** What `authorize` threw, or why the request is no valid upgrade. */
  private error: unknown = undefined;

  constructor(
    private readonly host: Host,
    private readonly request: IncomingMessage,
    private readonly socket: Duplex,
    private readonly head: Buffer,
    private readonly callback: UpgradeCallback,
  ) {
    this.log = host.policy.features.log?.forConnection();
    this.deflate = readDeflateOptions(host.server.options.perMessageDeflate);
  }

  start(): void {
    const { request, socket, log } = this;
    const { server, policy, roster } = this.host;
    destroyOnError(socket);
    if (log !== undefined) {
      logPeer(log, socket);
      logTls(log, socket);
      log.write('handshake', 'info', `request for ${pathOf(request.url)}`);
    }
    const upgrade = this.read(() => readUpgrade(request.method, request.headers));
    if (upgrade === undefined) return;
    if (!server.shouldHandle(request))
      return this.refuse({ status: 400 }, 'the path is not served');
    const proposal = this.read(() => readProposal(request.headers, this.deflate));
    if (proposal === undefined) return;

    // Version 8 names the header otherwise, but claiming that version must not get round the list.
    const origins = [upgrade.origin, request.headers.origin];
    const isForeign = (origin: string | undefined): boolean =>
      origin !== undefined && policy.origins !== undefined && !allowsOrigin(policy.origins, origin);
    const foreign = origins.find(isForeign);
    if (foreign !== undefined) {
      const shown = JSON.stringify(foreign.slice(0, MAX_ORIGIN_SHOWN));
      return this.refuse({ status: 403 }, `the origin ${shown} is not in "origins"`);
    }
    if (roster.connections.size + roster.pending.size >= policy.maxConnections) {
      return this.refuse({ status: 503 }, `"maxConnections" is ${policy.maxConnections}`);
    }

    this.verify(upgrade, () =>
      this.authorize((...context) => {
        if (!this.decide()) return;
        try {
          this.accept(upgrade, proposal, context);
        } finally {
          this.failure?.abort();
        }
      }),
    );
  }

  private read<T>(reader: () => T): T | undefined {
    try {
      return reader();
    } catch (thrown) {
      const error = thrown as HandshakeError;
      this.error = error;
      const isTakenOver = this.host.server.emit('wsClientError', error, this.socket, this.request);
      const { status, message, headers } = error;
      if (isTakenOver) this.noteRefusal(status, message);
      else this.refuse({ status, headers, body: message }, message);
      return undefined;
    }
  }

  private verify({ origin }: UpgradeRequest, next: () => void): void {
    const { options } = this.host.server;
    const { verifyClient } = options;
    if (!verifyClient) return next();
    const { authorized, encrypted } = this.request.socket as {
      authorized?: boolean;
      encrypted?: boolean;
    };
    const info = {
      origin: origin as string,
      secure: Boolean(authorized || encrypted),
      req: this.request,
    };
    const cause = 'verifyClient did not allow it';
    if (verifyClient.length !== 2) {
      return (verifyClient as VerifyClientCallbackSync).call(options, info)
        ? next()
        : this.refuse({ status: 401 }, cause);
    }
    this.wait();
    (verifyClient as VerifyClientCallbackAsync).call(
      options,
      info,
      (isAllowed, status, body, headers) => {
        if (!isAllowed) this.refuse({ status: status || 401, body, headers }, cause);
        else if (!this.isDecided) next();
      },
    );
  }

  private authorize(next: (...context: unknown[]) => void): void {
    const { authorize } = this.host.policy;
    if (authorize === undefined) return next();
    this.wait();
    this.failure = new AbortController();
    const { signal } = this.failure;
    const judge = async (): Promise<void> => {
      const verdict = await authorize(this.request, { signal });
      if (isRefusal(verdict)) throw verdict;
      // Outside the promise, so that what a `connection` listener throws is not a rejection.
      if (verdict) nextTick(next, verdict);
      else this.refuse({ status: 401 }, 'authorize returned no context');
    };
    judge().catch((error) => {
      // What fails because the signal has aborted is no news.
      if (signal.aborted && error?.name === 'AbortError') return;
      this.error = error;
      const refusal = refusalOf(error);
      if (refusal !== undefined) return this.refuse(refusal, 'authorize refused it');
      const name = error?.code ?? error?.name ?? error?.constructor?.name;
      this.log?.write('handshake', 'error', `authorize threw ${name}`);
      this.refuse({ status: 500 }, 'authorize failed');
    });
  }

  /** Holds a place under `maxConnections` until the verdict, the timeout or the client's leaving. */
  private wait(): void {
    if (this.stopWaiting !== undefined) return;
    const { socket, host } = this;
    const refuse = (status: number): void => this.refuse({ status }, STOPPED);
    const abandon = (): void => {
      // After the application's own listeners, which may expect to find the socket half open.
      nextTick(() => {
        if (!this.decide()) return;
        socket.destroy();
        this.failure?.abort();
      });
    };
    const timer = startTimeLimit(host.policy.handshakeTimeout, () =>
      this.refuse({ status: 408 }, 'there was no verdict within "handshakeTimeout"'),
    );
    host.roster.pending.add(refuse);
    const stopWatching = watchLeaving(socket, abandon);
    // The client may have left while the application held the request.
    if (!socket.readable) abandon();
    this.stopWaiting = () => {
      clearTimeout(timer);
      host.roster.pending.delete(refuse);
      stopWatching();
    };
  }

  /** Returns false if the outcome was decided before. */
  private decide(): boolean {
    if (this.isDecided) return false;
    this.isDecided = true;
    this.stopWaiting?.();
    return true;
  }

  private accept(
    { key }: UpgradeRequest,
    { protocols, deflate }: Proposal,
    context: unknown[],
  ): void {
    const { request, socket } = this;
    const { server, policy, roster, isRunning } = this.host;
    const { options } = server;
    if (!socket.readable || !socket.writable) return void socket.destroy();
    checkUnused(socket);
    if (!isRunning) return this.respond({ status: 503 }, STOPPED);

    const ws = new (options.WebSocket ?? WebSocket)(null, undefined, options);
    const [first = ''] = protocols;
    const protocol =
      (first && options.handleProtocols
        ? options.handleProtocols(protocols, request, ...(context as [unknown]))
        : first) || '';
    const lines = acceptanceLines(key, protocol, deflate);
    server.emit('headers', lines, request);
    if (!lines.every(isOneLine)) {
      const body = 'WS_ERR_INVALID_HEADER: a response header contains a line break';
      return this.respond({ status: 500, body }, body);
    }
    writeAcceptance(socket, `${lines.join('\r\n')}\r\n\r\n`);

    const connection = connectionOf(ws);
    useFeatures(connection, policy.features, this.log);
    useAgreement(connection, { protocol, deflate }, this.deflate);
    connection.observe(roster);
    if (policy.maxSubscriptions !== Infinity) catchSubscriptionLimit(ws);
    ws[kPublisher] = roster.publisher;
    ws.setSocket(socket, this.head, options);
    server.clients?.add(ws);
    this.failure = undefined;
    this.callback(ws, request, ...context);
  }

  private refuse(refusal: Refusal, cause: string): void {
    if (!this.decide()) return;
    this.respond(refusal, cause);
    this.failure?.abort();
  }

  private noteRefusal(status: number, cause: string): void {
    const { host, request, error } = this;
    this.log?.write('handshake', 'warn', `refused with ${status}: ${cause}`);
    host.roster.tally.countRefusal(status);
    if (!refusedChannel.hasSubscribers) return;
    refusedChannel.publish({ server: host.server, request, status, error });
  }

  private respond({ status, body, headers }: Refusal, cause: string): void {
    const { socket } = this;
    this.noteRefusal(status, cause);
    const timer = setTimeout(() => socket.destroy(), REFUSAL_TIMEOUT).unref();
    socket.once('close', () => clearTimeout(timer)).once('finish', destroy);
    socket.end(formatRefusal(status, body, headers));
  }
}
