// Handshakes are heavy work. Those that find the turn's time spent wait in one line, which takes
// turns with the heavy work of open connections.

import { AsyncResource } from 'node:async_hooks';
import type { Duplex } from 'node:stream';
import { Fifo } from '../collections/fifo.js';
import { codedError, ignore } from '../core/errors.js';
import { constants, engine } from '../native/engine.js';
import type { Channel, Context } from '../native/tls.js';
import { clock } from '../scheduler/clock.js';
import { rethrowLater } from '../scheduler/rethrow.js';
import { hasTime, nextSlice, type Sliced, spend } from '../scheduler/slices.js';
import { startTimeLimit } from '../scheduler/stalls.js';
import { correctCounts } from '../transport/hooks.js';
import { bareOf } from '../transport/stand-in.js';
import { type Gate, Layer } from '../transport/tls-layer.js';
import { agreedMembers, FIRST_MEMBERS } from './socket.js';

const { AWAITING_CONTEXT, CHANNEL_OPEN, CHANNEL_ENDED, HAS_REPLY } = constants;

/** A socket that waits in line is not read once it has this many chunks. */
const MAX_WAITING_CHUNKS = 2;

/** Exactly one of the last two is called for each socket. */
export interface HandshakeOwner {
  contextFor(serverName: string | undefined): Context;
  onSecure(socket: Duplex): void;
  onFailure(error: Error, socket: Duplex): void;
}

const line = new Fifo<() => void>();

const worker: Sliced = {
  resumeSlice(): void {
    while (line.length > 0 && hasTime()) line.shift()?.();
    if (line.length > 0) nextSlice(worker);
  },
};

export class Handshake implements Gate {
  private readonly layer: Layer;
  private readonly timer: NodeJS.Timeout | undefined;
  private readonly input: (Uint8Array | null)[] = [];
  private isSecure = false;

  constructor(
    private readonly socket: Duplex,
    private readonly owner: HandshakeOwner,
    timeout: number,
  ) {
    const isReal = bareOf(socket) === undefined;
    // A socket that the application passes in may have been read, or paused.
    const early = isReal && socket.readableLength > 0 ? socket.read(socket.readableLength) : null;
    this.layer = new Layer(socket, this, FIRST_MEMBERS);
    this.timer = startTimeLimit(timeout, () => {
      socket.destroy(codedError('ERR_TLS_HANDSHAKE_TIMEOUT', 'The TLS handshake has timed out'));
    });
    if (!isReal) return;
    correctCounts(socket);
    if (early !== null) this.take(early);
    socket.read(0);
  }

  take(chunk: Uint8Array | null): boolean {
    const isInLine = this.input.push(chunk) > 1;
    if (isInLine) return this.input.length < MAX_WAITING_CHUNKS;
    if (line.length === 0 && hasTime()) return this.proceed();
    if (line.length === 0) nextSlice(worker);
    // The requests of this socket would otherwise have the async context of another socket.
    const context = new AsyncResource('MILLRACE_HANDSHAKE');
    line.push(() => context.runInAsyncScope(this.proceed, this));
    return true;
  }

  onDestroy(error: Error | null): void {
    clearTimeout(this.timer);
    this.input.length = 0;
    if (this.isSecure) return;
    const message = 'The socket was closed during the TLS handshake';
    this.owner.onFailure(error ?? codedError('ECONNRESET', message), this.socket);
  }

  /** Works off the input, and returns whether to go on reading. */
  private proceed(): boolean {
    const { input, layer } = this;
    const since = clock();
    let wantsMore = true;
    // A chunk leaves the list afterwards, so that one which comes meanwhile stays behind it.
    for (; input.length > 0; input.shift()) {
      try {
        wantsMore = this.isSecure ? layer.pass(input[0]) : this.step(input[0]);
      } catch (error) {
        // It came from a listener of the application's, and the others in line must still be served.
        rethrowLater(error);
      }
    }
    if (this.isSecure) layer.gate = undefined;
    spend(since);
    return wantsMore;
  }

  private step(chunk: Uint8Array | null): boolean {
    const { socket, layer, owner } = this;
    if (chunk === null) {
      socket.destroy();
      return false;
    }
    const channel = layer.channel as Channel;
    const plaintext = layer.decrypt(chunk);
    if (socket.destroyed) return false;
    const stage = engine.channelStatus(channel) & ~HAS_REPLY;
    if (stage === AWAITING_CONTEXT) {
      engine.answerHello(channel, owner.contextFor(engine.serverName(channel)));
    } else if (stage === CHANNEL_OPEN || stage === CHANNEL_ENDED) {
      clearTimeout(this.timer);
      this.isSecure = true;
      layer.setMembers(agreedMembers(channel));
      if (bareOf(socket) === undefined) socket.off('error', ignore);
      try {
        owner.onSecure(socket);
      } catch (error) {
        rethrowLater(error);
      }
    }
    return layer.deliver(plaintext);
  }
}
