// The network between the server and one page. A browser always reads at full speed, so the demo
// slows this down instead. A real gateway passes its sockets straight to the WebSocketServer.

import { Duplex } from 'node:stream';

/** Bytes a second, which is far less than the ticks of six symbols need. */
const SLOW_RATE = 2000;
const INTERVAL = 50;
/** Like a real network, it takes this much before the sender can tell that anything is slow. */
const BUFFER = 256 * 1024;

export class Link extends Duplex {
  #socket;
  #buffered = Buffer.alloc(0);
  /** @type {NodeJS.Timeout | undefined} */
  #timer;
  /** @type {(() => void) | undefined} */
  #onRoom;

  /** @param {Duplex} socket */
  constructor(socket) {
    super();
    this.#socket = socket
      .on('data', (chunk) => this.push(chunk) || socket.pause())
      .on('drain', () => this.#forward(this.#timer ? 0 : Infinity))
      .on('end', () => this.push(null))
      .on('error', (error) => this.destroy(error))
      .on('close', () => this.destroy());
  }

  /** @param {boolean} isSlow */
  setSlow(isSlow) {
    clearInterval(this.#timer);
    const portion = (SLOW_RATE * INTERVAL) / 1000;
    this.#timer = isSlow ? setInterval(() => this.#forward(portion), INTERVAL) : undefined;
    if (!isSlow) this.#forward(Infinity);
  }

  /** @param {number} most */
  #forward(most) {
    if (this.#socket.writableNeedDrain) return;
    const part = this.#buffered.subarray(0, most);
    this.#buffered = this.#buffered.subarray(part.length);
    if (part.length > 0) this.#socket.write(part);
    if (this.#buffered.length > BUFFER) return;
    const onRoom = this.#onRoom;
    this.#onRoom = undefined;
    onRoom?.();
  }

  /** @override */
  _read() {
    this.#socket.resume();
  }

  /**
   * @override
   * @type {Duplex['_write']}
   */
  _write(chunk, _encoding, done) {
    this.#buffered = Buffer.concat([this.#buffered, chunk]);
    this.#onRoom = done;
    this.#forward(this.#timer ? 0 : Infinity);
  }

  /**
   * @override
   * @type {Duplex['_final']}
   */
  _final(done) {
    this.#socket.end(this.#buffered, done);
    this.#buffered = Buffer.alloc(0);
  }

  /**
   * @override
   * @type {Duplex['_destroy']}
   */
  _destroy(error, done) {
    clearInterval(this.#timer);
    this.#socket.destroy();
    done(error);
  }
}
