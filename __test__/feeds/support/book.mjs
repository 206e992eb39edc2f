// An order-book feed: its source, a gateway's side of it, and a client that rebuilds the books.
// Nothing here needs a test runner, so each part can run in a process of its own.

import { WebSocket } from 'millrace-ws';
import { seeded } from '../../support/random.mjs';

const PRICES = 40;

/** The source of truth. Each delta adds to a level, so one that is lost or repeated shows for good. */
export class Exchange {
  #books = new Map();
  #random;

  /** `padding` is the most filler bytes in a delta. */
  constructor(seed, { padding = 0 } = {}) {
    this.#random = seeded(seed);
    this.padding = padding;
  }

  #of(topic) {
    if (!this.#books.has(topic)) this.#books.set(topic, { run: 0, seq: 0, levels: {} });
    return this.#books.get(topic);
  }

  /** Changes the book, and returns the delta to publish. Numbers rise, but not always by one. */
  next(topic) {
    const { below } = this.#random;
    const book = this.#of(topic);
    const [price, size, previous] = [below(PRICES), 1 + below(9), book.seq];
    book.seq += 1 + below(3);
    book.levels[price] = (book.levels[price] ?? 0) + size;
    const { run, seq } = book;
    const filler = '.'.repeat(below(this.padding + 1));
    const delta = { topic, run, previous, seq, price, size, filler };
    return { seq, delta, data: JSON.stringify(delta) };
  }

  /** Starts a new run with an empty book, numbered from after `seq`. */
  restart(topic, seq = 0) {
    this.#books.set(topic, { run: this.#of(topic).run + 1, seq, levels: {} });
  }

  snapshot(topic) {
    const book = this.#of(topic);
    return { seq: book.seq, data: JSON.stringify({ topic, ...book }) };
  }

  /** `{ run, seq, levels }`, to compare with a trader's. */
  book(topic) {
    return structuredClone(this.#of(topic));
  }
}

/** Answers traders' requests. */
export function serveBooks(wss, snapshot) {
  wss.on('connection', (ws) => {
    ws.on('message', (request) => {
      const { watch, leave, after } = JSON.parse(request);
      if (leave !== undefined) return ws.unsubscribe(leave);
      // It marks where the deltas of an earlier subscription end. The trader waits for it, so a
      // connection whose limit has dropped it must start again.
      ws.send(JSON.stringify({ topic: watch, watching: true }), (error) => error && ws.close(1013));
      ws.subscribe(watch, { snapshot, after }).catch(() => ws.close(1013));
    });
  });
}

/** Rebuilds books from snapshots and deltas, and reconnects with the last number that it has. */
export class Trader {
  /** Each delta that did not follow on from what came before it. */
  faults = [];
  closeCodes = [];
  snapshots = 0;
  #books = new Map();
  #watched;
  /** How many requests for each topic are not answered yet. */
  #unanswered = new Map();
  #url;
  #isStopped = false;

  /** `url` may be a function, which is asked for each connection. */
  constructor(url, topics, options = {}) {
    this.#url = typeof url === 'function' ? url : () => url;
    this.#watched = new Set(topics);
    this.options = options;
    this.#connect();
  }

  book(topic) {
    return this.#books.get(topic);
  }

  watch(topic) {
    this.#watched.add(topic);
    if (this.socket.readyState !== WebSocket.OPEN) return;
    this.#unanswered.set(topic, (this.#unanswered.get(topic) ?? 0) + 1);
    this.socket.send(JSON.stringify({ watch: topic, after: this.book(topic)?.seq }));
  }

  leave(topic) {
    this.#watched.delete(topic);
    if (this.socket.readyState === WebSocket.OPEN)
      this.socket.send(JSON.stringify({ leave: topic }));
  }

  /** Drops the connection. Another follows. */
  cut() {
    this.socket.terminate();
  }

  stop() {
    this.#isStopped = true;
    this.cut();
  }

  #connect() {
    if (this.#isStopped) return;
    this.#unanswered.clear();
    this.socket = new WebSocket(this.#url(), this.options)
      .on('error', () => {})
      .on('message', (data) => this.#apply(JSON.parse(data)))
      .on('open', () => {
        for (const topic of this.#watched) this.watch(topic);
      })
      .on('close', (code) => {
        this.closeCodes.push(code);
        setTimeout(() => this.#connect(), 5);
      });
  }

  #apply({ topic, watching, run, previous, seq, levels, price, size, earlier = [] }) {
    const unanswered = this.#unanswered.get(topic);
    if (watching) this.#unanswered.set(topic, unanswered - 1);
    if (unanswered > 0) return;
    const book = this.book(topic);
    // A message that overlaps others carries their deltas too.
    const deltas = [...earlier, { previous, seq, price, size }].filter(
      (one) => one.seq > book?.seq,
    );
    if (levels !== undefined) {
      this.snapshots++;
      this.#books.set(topic, { run, seq, levels });
    } else if (book?.run === run && book.seq === deltas[0]?.previous) {
      for (const one of deltas) book.levels[one.price] = (book.levels[one.price] ?? 0) + one.size;
      book.seq = seq;
    } else {
      this.faults.push(`${topic} ${run}: ${previous} to ${seq} came at ${book?.run}: ${book?.seq}`);
    }
  }
}
