// Keeps the connections open, replaces them in turn, and checks all that they receive.

import { setTimeout as sleep } from 'node:timers/promises';
import { createSecureContext } from 'node:tls';
import { message, payloadOf } from './messages.mjs';
import { beginSampling, endSampling, fault, library, plan, repeat, report } from './process.mjs';
import { burstOf, isCompressed, replaceable } from './traffic.mjs';

const counts = { connections: 0, compressed: 0, encrypted: 0, echoes: 0, publishes: 0 };
const secureContext = createSecureContext({ ca: plan.ca });

class Client {
  #id = counts.connections++;
  #topic = (this.#id >> 1) % plan.topics;
  #sent = 0;
  #echoed = 0;
  #nextPublish;
  #isComplete = false;
  #isLeaving = false;

  constructor() {
    // Seven shares no factor with the other periods, so TLS meets every kind of connection.
    const [scheme, port] = this.#id % 7 < 2 ? ['wss', plan.securePort] : ['ws', plan.port];
    if (scheme === 'wss') counts.encrypted++;
    this.ws = new library.WebSocket(`${scheme}://127.0.0.1:${port}/${this.#topic}`, {
      secureContext,
      perMessageDeflate: isCompressed(this.#id),
    });
    this.ws.on('error', (error) => this.#fault(error));
    this.ws.on('message', (data, isBinary) => this.#receive(`${data}`, isBinary));
    this.closed = new Promise((resolve) => this.ws.on('close', resolve)).then((code) => {
      if (!this.#isComplete) this.#fault(`closed early with ${code}`);
      else if (code !== (this.#endsAbruptly ? 1006 : 1000)) this.#fault(`closed with ${code}`);
    });
    this.opened = Promise.race([
      new Promise((resolve) => this.ws.on('open', resolve)),
      this.closed,
    ]);
  }

  get #endsAbruptly() {
    return this.#id % 5 === 0;
  }

  send() {
    if (this.ws.readyState !== this.ws.OPEN || this.#isLeaving) return;
    const next = message('echo', this.#id, this.#sent++);
    if (!next.isFragmented) return this.ws.send(payloadOf(next));
    const bytes = Buffer.from(next.text);
    this.ws.send(bytes.subarray(0, bytes.length >> 1), { binary: next.isBinary, fin: false });
    this.ws.send(bytes.subarray(bytes.length >> 1));
  }

  async leave() {
    await this.opened;
    this.#isLeaving = true;
    this.ws.send('leave');
    await this.closed;
  }

  #receive(text, isBinary) {
    const [kind, number] = text.split(' ', 2);
    if (kind === 'from') {
      this.#nextPublish = Number(number);
      if (this.ws.extensions) counts.compressed++;
    } else if (kind === 'until') {
      this.#finish(Number(number));
    } else if (kind === 'topic') {
      this.#expect(message(kind, this.#topic, this.#nextPublish++), text, isBinary);
      counts.publishes++;
    } else {
      this.#expect(message('echo', this.#id, this.#echoed++), text, isBinary);
      counts.echoes++;
    }
  }

  #expect(expected, text, isBinary) {
    if (text === expected.text && isBinary === expected.isBinary) return;
    this.#fault(`got "${text.slice(0, 30)}" in place of "${expected.text.slice(0, 30)}"`);
  }

  #finish(published) {
    if (this.#echoed !== this.#sent) this.#fault(`${this.#echoed} of ${this.#sent} echoes came`);
    if (this.#nextPublish !== published) {
      this.#fault(`publishes ended at ${this.#nextPublish}, not ${published}`);
    }
    this.#isComplete = true;
    if (this.#endsAbruptly) this.ws.terminate();
    else this.ws.close(1000);
  }

  #fault(what) {
    fault(`connection ${this.#id}: ${what}`);
  }
}

const clients = [];
while (clients.length < plan.connections) {
  // In groups, to stay within the server's backlog.
  const group = Array.from({ length: 100 }, () => new Client());
  clients.push(...group);
  await Promise.all(group.map(({ opened }) => opened));
}

const leaving = new Set();
function replace(turn) {
  const place = turn % replaceable(plan);
  const left = clients[place].leave().then(() => leaving.delete(left));
  leaving.add(left);
  clients[place] = new Client();
}

function sendBurst(turn) {
  const { place, length } = burstOf(turn, plan);
  for (let count = 0; count < length; count++) clients[place].send();
}

const stops = [
  repeat(plan.replacementsPerSecond, replace),
  repeat(plan.burstsPerSecond, sendBurst),
];
console.log(`       all are open after ${Math.round(process.uptime())} s`);
beginSampling();
await sleep(plan.duration);
endSampling();
for (const stop of stops) stop();
await Promise.all([...leaving, ...clients.map((client) => client.leave())]);
await report(counts);
