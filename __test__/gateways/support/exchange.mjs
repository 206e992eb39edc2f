// An exchange that enforces the rules which real ones publish, with its times divided by `SPEED`.

import { serve } from '../../support/harness.mjs';

export const SPEED = 25;
const SECOND = 1000 / SPEED;

/** Messages, pings and pongs. Twice as many may come together, as when a network bunches them. */
const FRAMES_A_SECOND = 5;
const MAX_ATTEMPTS = { count: 3, within: 3 * SECOND };
const MAX_WITHOUT_HEARTBEAT = 60 * SECOND;

/** A counter that frames raise and time lowers. */
class Allowance {
  #left = 2 * FRAMES_A_SECOND;
  #at = performance.now();

  /** What was earned while this process stalled is kept until the frames of that time are read. */
  tick() {
    this.#left = Math.min(this.#left, 2 * FRAMES_A_SECOND);
    this.#earn();
  }

  take() {
    this.#earn();
    return --this.#left >= 0;
  }

  #earn() {
    const now = performance.now();
    this.#left += ((now - this.#at) / SECOND) * FRAMES_A_SECOND;
    this.#at = now;
  }
}

/**
 * Each attempt meets the first step of `script`. A status refuses it with a `Retry-After`, and
 * `'reset'` drops it. Any other step is served until it has subscribed to all `symbols` and sent a
 * heartbeat. Then `'disconnect'` closes it, `'silence'` stops its trades, and `'serve'` goes on.
 */
export class Exchange {
  /** The rules that were broken. Each would be a ban. */
  offences = [];
  /** Is the price of every trade, so that a client's output shows which connection it came on. */
  connections = 0;
  #attempts = [];
  #notBefore = 0;

  constructor(symbols, script) {
    this.symbols = symbols;
    this.script = [...script];
  }

  async listen(t) {
    const wss = await serve(t, { authorize: () => this.#admit() }, (ws) => this.#serve(ws));
    return wss.url;
  }

  #admit() {
    const now = performance.now();
    if (now < this.#notBefore) this.offences.push('an attempt within Retry-After');
    if (now - this.#attempts.at(-MAX_ATTEMPTS.count) < MAX_ATTEMPTS.within) {
      this.offences.push('too many attempts');
    }
    this.#attempts.push(now);
    if (typeof this.script[0] !== 'number') return true;
    this.#notBefore = now + 1000;
    return { status: this.script.shift(), headers: { 'Retry-After': '1' } };
  }

  #serve(ws) {
    if (this.script[0] === 'reset') return ws.terminate(this.script.shift());
    const price = ++this.connections;
    const allowance = new Allowance();
    const subscribed = new Set();
    let [heartbeats, ticksSinceHeartbeat, fate] = [0, 0, undefined];
    const count = () => allowance.take() || this.offences.push('too many frames');
    const trade = (symbol) => ws.send(JSON.stringify({ type: 'trade', symbol, price }));

    ws.on('ping', count).on('pong', count);
    ws.on('message', (data) => {
      count();
      if (`${data}` === 'ping') {
        [heartbeats, ticksSinceHeartbeat] = [heartbeats + 1, 0];
        ws.send('pong');
      } else {
        const { symbol } = JSON.parse(data);
        subscribed.add(symbol);
        trade(symbol);
      }
      if (fate || heartbeats === 0 || subscribed.size < this.symbols.length) return;
      fate = this.script.shift();
      if (fate === 'disconnect') ws.close(1001);
    });

    const ticking = setInterval(() => allowance.tick(), 2);
    const seconds = setInterval(() => {
      if (++ticksSinceHeartbeat * SECOND > MAX_WITHOUT_HEARTBEAT)
        this.offences.push('no heartbeat');
      ws.ping();
      if (subscribed.size > 0 && fate !== 'silence') trade(this.symbols[0]);
    }, SECOND);
    ws.on('close', () => [ticking, seconds].forEach(clearInterval));
  }
}
