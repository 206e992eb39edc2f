import { AsyncResource } from 'node:async_hooks';
import { IncomingMessage, maxHeaderSize, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { type PlainRequest, readPlainRequest } from '../handshake/plain-request.js';
import { clock } from '../scheduler/clock.js';
import { type BareWire, Unopened } from '../transport/bare-wire.js';
import { UPGRADING } from '../transport/unopened.js';

export interface Reception {
  readonly server: Server;
  /** The arrivals that wait for their request, oldest first. */
  readonly waiting: Set<Arrival>;
  /** Whether Node would do nothing more with an upgrade request than emit it. */
  readonly takesRequests: boolean;
}

/** Owns a bare handle until its first bytes have come, after any TLS handshake. */
export class Arrival extends Unopened {
  wire!: BareWire;
  since = 0;
  /** As in Node, the request has the server's async context, and the messages do not. */
  private readonly context = new AsyncResource('MILLRACE_REQUEST');

  constructor(private readonly reception: Reception) {
    super();
  }

  awaitRequest(): void {
    this.since = clock();
    this.reception.waiting.add(this);
  }

  /** Node counts a request's time from its first byte, so it can take over a part of one. */
  override onData(chunk: Uint8Array): void {
    const { wire, reception } = this;
    const bytes = chunk as Buffer;
    const plain = reception.takesRequests ? readPlainRequest(bytes, maxHeaderSize) : undefined;
    if (plain === undefined) {
      wire.unshift(chunk);
      return wire.promote();
    }
    reception.waiting.delete(this);
    wire.pause();
    wire.owner = UPGRADING;
    const { server } = reception;
    const request = toIncomingMessage(plain, wire.socket);
    const head = bytes.subarray(plain.length);
    this.context.runInAsyncScope(server.emit, server, 'upgrade', request, wire.socket, head);
  }

  override onEnd(): void {
    this.wire.promote();
  }

  /** A socket that is still in its TLS handshake gets to HTTP after that. */
  onPromoted(socket: Duplex): void {
    const { server, waiting } = this.reception;
    if (!waiting.delete(this)) return;
    const event = this.wire.layer === undefined ? 'connection' : 'secureConnection';
    this.context.runInAsyncScope(server.emit, server, event, socket);
    if (socket.readableEnded) socket.end();
  }
}

type Parsed = IncomingMessage & {
  client: Socket;
  upgrade: boolean;
  joinDuplicateHeaders: null;
  parser: null;
  _addHeaderLines(headers: string[], count: number): void;
};

/** Sets what Node's parser sets. */
function toIncomingMessage({ url, headers }: PlainRequest, socket: Socket): IncomingMessage {
  // The constructor would ask the socket for more than an address.
  const request = new IncomingMessage(undefined as never) as Parsed;
  request.socket = request.client = socket;
  request.httpVersionMajor = request.httpVersionMinor = 1;
  request.httpVersion = '1.1';
  request.joinDuplicateHeaders = request.parser = null;
  request.url = url;
  request.upgrade = true;
  request._addHeaderLines(headers, headers.length);
  request.method = 'GET';
  request.complete = true;
  request.push(null);
  return request;
}
