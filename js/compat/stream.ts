import { Duplex, type DuplexOptions } from 'node:stream';
import { CLOSED, CONNECTING } from '../connection/states.js';
import type { WebSocket } from '../websocket.js';

type Done = (error?: Error | null) => void;

/** It goes through the socket's public methods, so it also serves subclasses and stand-ins. */
class WebSocketStream extends Duplex {
  readonly #ws: WebSocket & { _socket?: Duplex | null };
  /** The socket is closing of itself, with a code that terminating it would lose. */
  #hasFailed = false;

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
      this.destroy(error);
    });
    ws.once('close', () => this.destroyed || this.push(null));
    this.on('end', () => this.writableFinished && this.destroy());
    this.once('error', (error) => {
      this.destroy();
      if (this.listenerCount('error') === 0) throw error;
    });
  }

  override _read(): void {
    if (this.#ws.isPaused) this.#ws.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    this.#whenOpen(() => this.#ws.send(chunk, done));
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

  #whenOpen(action: () => void): void {
    if (this.#ws.readyState === CONNECTING) this.#ws.once('open', action);
    else action();
  }
}

/** A `Duplex` that reads the socket's messages, and sends each chunk as one. */
export function createWebSocketStream(ws: WebSocket, options?: DuplexOptions): Duplex {
  return new WebSocketStream(ws, options);
}
