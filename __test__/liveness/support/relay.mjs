import { connect, createServer } from 'node:net';
import { HOST, listen } from '../../support/harness.mjs';

const STEP = 10;

/** One direction of a relay. Its fields may be changed while it runs. */
class Lane {
  /** Bytes a second. */
  rate = Infinity;
  /** Milliseconds that each byte is kept. */
  delay = 0;
  /** How many bytes it takes before it stops reading. A proxy's buffer makes this large. */
  capacity = 64 * 1024;
  /** It goes on reading, and passes nothing on. */
  isBlackHole = false;
  #chunks = [];
  #size = 0;

  join(from, to) {
    from.on('data', (chunk) => {
      if (this.isBlackHole) return;
      this.#chunks.push({ chunk, due: Date.now() + this.delay });
      this.#size += chunk.length;
      if (this.rate === Infinity) this.#pass(to, Infinity);
      if (this.#size > this.capacity) from.pause();
    });
    const timer = setInterval(() => {
      if (!this.isBlackHole) this.#pass(to, Math.ceil((this.rate * STEP) / 1000));
      if (this.isBlackHole || this.#size <= this.capacity) from.resume();
      if (from.readableEnded && this.#size === 0 && !this.isBlackHole) to.end();
    }, STEP);
    from.setNoDelay().on('error', () => to.destroy());
    to.on('close', () => clearInterval(timer));
  }

  #pass(to, most) {
    for (let room = most; room > 0 && this.#chunks[0]?.due <= Date.now(); ) {
      const first = this.#chunks[0];
      const part = first.chunk.subarray(0, room);
      first.chunk = first.chunk.subarray(part.length);
      if (first.chunk.length === 0) this.#chunks.shift();
      this.#size -= part.length;
      room -= part.length;
      if (to.writable) to.write(part);
    }
  }
}

/** A TCP relay to `port` for one connection. `down` leads to the client, and `up` to the server. */
export async function relay(t, port) {
  const [down, up] = [new Lane(), new Lane()];
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const upstream = connect({ port, host: HOST, allowHalfOpen: true });
    t.teardown(() => upstream.destroy());
    down.join(upstream, client);
    up.join(client, upstream);
  });
  return { port: await listen(t, server), down, up };
}
