import { spawnSync } from 'node:child_process';
import { connect, createServer } from 'node:net';
import { engine } from '../../../dist/native/engine.js';
import { HOST, listen } from '../../support/harness.mjs';

const STEP = 10;
/** Node cannot size the kernel's buffers of a TCP socket. */
const NARROW = `use Socket;
  open(R, "+<&=3"); setsockopt(R, SOL_SOCKET, SO_RCVBUF, 65536);
  open(S, "+<&=4"); setsockopt(S, SOL_SOCKET, SO_SNDBUF, 65536) if $ARGV[0];`;

/** One direction of a relay: a buffer, and then a link. Its fields may be changed while it runs. */
class Lane {
  /** How many bytes it takes before it stops reading. A proxy's buffer makes this large. */
  capacity = 64 * 1024;
  /** Bytes a second. */
  rate = Infinity;
  /** In milliseconds. Bytes arrive after half of it, and leave the window after all of it. */
  roundTrip = 0;
  /** The most bytes that may be on the link unacknowledged. */
  window = 8 * 2 ** 20;
  /** It goes on reading, and passes nothing on. */
  isBlackHole = false;
  /** The socket that writes into it. */
  sender;
  #from;
  #buffer = [];
  #size = 0;
  #travelling = [];
  #unacknowledged = [];
  #inFlight = 0;

  /**
   * Makes it a slow link. On loopback both kernels would hide megabytes, as a proxy does, but the
   * sender's is left alone if it says what it holds.
   */
  slowTo(rate) {
    this.rate = rate;
    const descriptors = [this.#from, this.sender].map((socket) => socket._handle.fd);
    if (descriptors.some((descriptor) => descriptor < 0)) return;
    const stdio = ['ignore', 'ignore', 'inherit', ...descriptors];
    spawnSync('perl', ['-e', NARROW, engine.tcpProgress(descriptors[1]) ? 0 : 1], { stdio });
  }

  join(from, to) {
    this.#from = from;
    const move = (most) => {
      if (!this.isBlackHole) this.#move(to, most);
      if (this.isBlackHole || this.#size <= this.capacity) from.resume();
      else from.pause();
    };
    from.on('data', (chunk) => {
      if (this.isBlackHole) return;
      this.#buffer.push(chunk);
      this.#size += chunk.length;
      move(this.rate === Infinity ? Infinity : 0);
    });
    let movedAt = performance.now();
    const timer = setInterval(() => {
      const elapsed = performance.now() - movedAt;
      movedAt += elapsed;
      move(Math.ceil((this.rate * elapsed) / 1000));
      const isEmpty = this.#size === 0 && this.#travelling.length === 0;
      if (from.readableEnded && isEmpty && !this.isBlackHole) to.end();
    }, STEP);
    from.setNoDelay().on('error', () => to.destroy());
    to.on('close', () => clearInterval(timer));
  }

  #move(to, most) {
    const now = performance.now();
    while (now - this.#unacknowledged[0]?.sentAt >= this.roundTrip) {
      this.#inFlight -= this.#unacknowledged.shift().part.length;
    }
    let room = Math.min(most, this.window - this.#inFlight - to.writableLength);
    while (room > 0 && this.#size > 0) {
      const sent = { part: this.#buffer[0].subarray(0, room), sentAt: now };
      const { length } = sent.part;
      this.#buffer[0] = this.#buffer[0].subarray(length);
      if (this.#buffer[0].length === 0) this.#buffer.shift();
      this.#travelling.push(sent);
      this.#unacknowledged.push(sent);
      this.#size -= length;
      this.#inFlight += length;
      room -= length;
    }
    while (now - this.#travelling[0]?.sentAt >= this.roundTrip / 2) {
      const { part } = this.#travelling.shift();
      if (to.writable) to.write(part);
    }
  }
}

/** A TCP relay to `port` for one connection. `down` leads to the client, and `up` to the server. */
export async function relay(t, port, roundTrip = 0) {
  const [down, up] = [new Lane(), new Lane()];
  down.roundTrip = up.roundTrip = roundTrip;
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const upstream = connect({ port, host: HOST, allowHalfOpen: true });
    t.teardown(() => upstream.destroy());
    down.join(upstream, client);
    up.join(client, upstream);
  });
  return { port: await listen(t, server), down, up };
}
