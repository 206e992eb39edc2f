import { Duplex, type DuplexOptions } from 'node:stream';
import { CLOSED, CONNECTING } from './connection/states.js';
import { BRIEFLY, Patience } from './promises/patience.js';
import { nextTurn } from './scheduler/clock.js';
import type { WebSocket } from './websocket.js';

type Done = (error?: Error | null) => void;

/** It goes through the socket's public methods, so it also serves subclasses and stand-ins. */
class WebSocketStream extends Duplex {
  readonly #ws: WebSocket & { _socket?: Duplex | null };
  /** The socket is closing of itself, with a code that terminating it would lose. */
  #hasFailed = false;
  /** A failure that waits for the reader, because reporting it destroys the stream. */
  #held: { patience: Patience; report(): void } | undefined;

  constructor(ws: WebSocket, options: DuplexOptions | undefined) {
    // `close` must wait for the socket's, and the two halves end apart.
    super({
      ...options,
      autoDestroy: false,
      emitClose: false,
      objectMode: false,
      writableObjectMode: false,
    });
    this.#ws = ws;
    ws.on('message', (data, isBinary) => {
      if (!this.push(this.readableObjectMode && !isBinary ? data.toString() : data)) ws.pause();
    });
    ws.once('error', (error) => {
      this.#hasFailed = true;
      this.#afterReading(() => this.destroy(error));
    });
    ws.once('close', () => {
      if (this.#held !== undefined) this.#reviewHeld();
      else if (!this.destroyed) this.push(null);
    });
    this.on('end', () => this.writableFinished && this.destroy());
    this.once('error', (error) => {
      this.destroy();
      if (this.listenerCount('error') === 0) throw error;
    });
  }

  override read(size?: number): unknown {
    const chunk = super.read(size);
    if (chunk !== null && this.#held !== undefined) {
      this.#held.patience.renew();
      // The reader has yet to be given the chunk.
      nextTurn(() => this.#reviewHeld());
    }
    return chunk;
  }

  override _read(): void {
    if (this.#ws.isPaused) this.#ws.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    this.#whenOpen(() =>
      this.#ws.send(chunk, (error) => (error ? this.#afterReading(() => done(error)) : done())),
    );
  }

  override _final(done: Done): void {
    this.#whenOpen(() => {
      const socket = this.#ws._socket;
      // Without a socket the handshake failed, and its error destroys this stream.
      if (!socket) return;
      if (socket.writableFinished) {
        done();
        if (this.readableEnded) this.destroy();
      } else {
        socket.once('finish', () => done());
        this.#ws.close();
      }
    });
  }

  override _destroy(error: Error | null, done: Done): void {
    const ws = this.#ws;
    let cause = error;
    this.#reportHeld();
    const finish = (): void => {
      done(cause);
      process.nextTick(() => this.emit('close'));
    };
    if (ws.readyState === CLOSED) return finish();
    ws.once('error', (later) => {
      cause = later;
    });
    ws.once('close', finish);
    if (!this.#hasFailed) ws.terminate();
  }

  /** Calls `report` once the reader has had every message that came, or has stopped reading. */
  #afterReading(report: () => void): void {
    if (this.destroyed) return report();
    const earlier = this.#held;
    this.#held = {
      patience: earlier?.patience ?? new Patience(BRIEFLY, () => this.#reportHeld()),
      report() {
        earlier?.report();
        report();
      },
    };
    this.#reviewHeld();
  }

  #reviewHeld(): void {
    if (this.#ws.readyState === CLOSED && this.readableLength === 0) this.#reportHeld();
  }

  #reportHeld(): void {
    const held = this.#held;
    this.#held = undefined;
    held?.patience.stop();
    held?.report();
  }

  #whenOpen(action: () => void): void {
    if (this.#ws.readyState === CONNECTING) this.#ws.once('open', action);
    else action();
  }
}

/** Returns a `Duplex` that reads the socket's messages, and sends each written chunk as one. */
export function createWebSocketStream(ws: WebSocket, options?: DuplexOptions): Duplex {
  return new WebSocketStream(ws, options);
}
