import { collect, next } from './harness.mjs';

/** Keeps count of a socket's send callbacks and `close` events, each of which is due exactly once. */
export class Ledger {
  /** For each callback that was handed out, what it was called with each time. */
  calls = [];

  constructor(ws) {
    this.ws = ws;
    this.errors = collect(ws, 'error', (error) => error.code);
    this.closeCodes = collect(ws, 'close', (code) => code);
    this.closed = next(ws, 'close');
  }

  callback() {
    const results = [];
    this.calls.push(results);
    return (error) => results.push(error);
  }

  send(data, options = {}) {
    this.ws.send(data, options, this.callback());
  }

  /** Waits for the end, and returns the close code. */
  async audit(t) {
    await this.closed;
    // A second call would come from a write that ends late.
    for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
    t.deepEqual(
      this.calls.map((results) => results.length),
      this.calls.map(() => 1),
    );
    t.is(this.closeCodes.length, 1);
    t.true(this.errors.length <= 1);
    t.is(this.ws.readyState, this.ws.CLOSED);
    return this.closeCodes[0];
  }
}
