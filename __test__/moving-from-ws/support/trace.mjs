// Runs a program of `program.mjs` on a library, and notes all that the application can observe.
//
// Load cannot change a trace. The peers are raw Unix or loopback sockets in this process, whose bytes
// are in the other end's buffer when `write` returns, and time is counted in turns of the event loop.

import { AsyncLocalStorage } from 'node:async_hooks';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { seeded } from '../../support/random.mjs';
import { upgradeRequest } from '../../support/raw-peer.mjs';
import * as wire from '../../support/wire.mjs';
import { CONNECTIONS } from './program.mjs';

const { FIN, TEXT, BINARY, CONTINUATION, PING, PONG, CLOSE } = wire;
/** After this many turns in which nothing is noted, nothing more is under way. */
const QUIET_TURNS = 4;
const WARM_UP = 'warm-up';

const context = new AsyncLocalStorage();

const DEFER = {
  now: (act) => act(),
  tick: process.nextTick,
  microtask: queueMicrotask,
  immediate: setImmediate,
};

/** The frames of each kind, as pairs of a first byte and a payload. */
const FRAMES = {
  text: (id) => [[FIN | TEXT, id]],
  binary: (id) => [[FIN | BINARY, id]],
  fragments: (id) => [
    [TEXT, id.slice(0, 1)],
    [FIN | CONTINUATION, id.slice(1)],
  ],
  ping: (id) => [[FIN | PING, id]],
  pong: (id) => [[FIN | PONG, id]],
  close: (id) => [[FIN | CLOSE, wire.closePayload(4000, id)]],
  violation: () => [[FIN | 3, '']],
};

/** `ws` writes at once, and Millrace has written once the ticks and microtasks have run out. */
async function written() {
  await new Promise((resolve) => process.nextTick(resolve));
  await new Promise((resolve) => process.nextTick(resolve));
}

async function openAsServer(library, path, options) {
  const server = createHttpServer().listen(path);
  const wss = new library.WebSocketServer({ server, ...options });
  await once(server, 'listening');
  const peer = connect({ path, allowHalfOpen: true });
  peer.write(upgradeRequest());
  const [[ws]] = await Promise.all([once(wss, 'connection'), once(peer, 'data')]);
  server.close();
  return { ws, peer };
}

/** `touch` may use the socket during the handshake. */
async function openOnOwnPort(library, touch, options) {
  const verifyClient = ({ req }, allow) => {
    touch(() => req.socket);
    setImmediate(allow, true);
  };
  const wss = new library.WebSocketServer({ host: '127.0.0.1', port: 0, verifyClient, ...options });
  wss.on('headers', (_, request) => touch(() => request.socket));
  await once(wss, 'listening');
  const peer = connect({ ...wss.address(), host: '127.0.0.1', allowHalfOpen: true, noDelay: true });
  peer.write(upgradeRequest());
  const [[ws]] = await Promise.all([once(wss, 'connection'), once(peer, 'data')]);
  wss.close();
  return { ws, peer };
}

async function openAsClient(library, path, options) {
  const server = createServer({ allowHalfOpen: true }).listen(path);
  await once(server, 'listening');
  const ws = new library.WebSocket(`ws+unix:${path}`, options);
  const [peer] = await once(server, 'connection');
  const [, key] = /^Sec-WebSocket-Key: (.*)$/m.exec(await once(peer, 'data'));
  const accept = createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`);
  const headers = { 'Sec-WebSocket-Accept': accept.digest('base64') };
  peer.write(upgradeRequest(headers, 'HTTP/1.1 101 Switching Protocols'));
  await once(ws, 'open');
  server.close();
  return { ws, peer };
}

class Run {
  trace = [];
  #ends = [];
  #touched = new Set();
  #turn = 0;
  /** What the listener does, by the payload that it is given. */
  #reactions = new Map();

  /** `touches` is the chance, at each moment, that the program uses a socket for the first time. */
  constructor({ isServer, allowSynchronousEvents, touches, seed }) {
    Object.assign(this, { isServer, allowSynchronousEvents, touches, random: seeded(seed) });
  }

  touch(socketOf, on = this.#ends.length) {
    if (this.#touched.has(on) || !this.random.chance(this.touches ?? 100)) return;
    this.#touched.add(on);
    const socket = socketOf();
    socket.on('error', ({ code }) => this.trace.push(`${on}: socket error ${code}`));
    if (this.touches === undefined) return;
    this.trace.push(`${on}: touched${socket.destroyed ? ' late' : ''}`);
    if (on < this.#ends.length) this.#ends[on].isWarm = false;
  }

  add({ ws, peer }) {
    const on = this.#ends.length;
    const end = { ws, peer, received: [] };
    this.#ends.push(end);
    peer.on('data', (chunk) => end.received.push(chunk)).on('error', () => {});
    for (const event of ['message', 'ping', 'pong']) {
      ws.on(event, (data, isBinary) => {
        const id = `${data}`.trimEnd();
        if (id !== WARM_UP) this.#observe(on, `${event} ${id} ${isBinary}`, id);
      });
    }
    ws.on('error', ({ code }) => this.#observe(on, `error ${code}`));
    ws.on('close', (code, reason) => this.#observe(on, `close ${code} ${reason}`));
    this.touch(() => ws._socket, on);
  }

  async step({ actions, bursts, flood, failure, reset }, id) {
    await this.#warmUp();
    this.trace.push(`step ${id}`);
    this.#turn = 0;
    this.#perform(actions, id);
    await written();
    // Among other sockets' events, Direct may act on the end of a stream a little later than Node.
    const isAlike = ({ on, ending }) => this.#ends[on].isWarm && !ending && !this.touches;
    const [together, apart] = [bursts.filter(isAlike), bursts.filter((it) => !isAlike(it))];
    for (const burst of together) this.#burst(burst, id);
    for (const burst of apart) {
      await this.#settle();
      this.#burst(burst, id);
    }
    if (failure !== undefined) this.#failWrite(failure, id);
    if (reset !== undefined) await this.#reset(reset, id);
    // Over TCP, how much of a flood each read finds depends on the kernel's windows.
    if (flood !== undefined && this.touches === undefined) this.#flood(flood);
    await this.#settle();
    for (const [on, { received, peer }] of this.#ends.entries()) {
      const frames = wire.decodeFrames(Buffer.concat(received.splice(0)));
      const seen = frames.map(({ head, payload }) => `${head}:${`${payload}`.trimEnd()}`);
      this.trace.push(`peer ${on} got [${seen}]${peer.readable ? '' : ' and the end'}`);
    }
  }

  async finish() {
    this.trace.push('finish');
    for (const { ws, peer } of this.#ends) {
      this.#turn = 0;
      ws.terminate();
      await this.#settle();
      peer.destroy();
    }
  }

  /**
   * Direct reads a socket only after Node has read it once. Sockets that are read in the same way
   * are served in the order in which they became ready, as all are with `ws`.
   */
  async #warmUp() {
    for (const end of this.#ends) {
      end.isWarm = !end.ws.isPaused && end.peer.writable && !end.peer.readableEnded;
      if (end.isWarm) this.#write(end.peer, FRAMES.pong(WARM_UP));
    }
    await this.#settle();
  }

  async #settle() {
    for (let quiet = 0; quiet < QUIET_TURNS; this.#turn++) {
      const { length } = this.trace;
      await nextTurn();
      quiet = this.trace.length === length ? quiet + 1 : 0;
    }
  }

  #write(peer, frames) {
    const encoded = frames.map(([head, data]) => wire.encodeFrame(head, data, this.isServer));
    peer.write(Buffer.concat(encoded));
  }

  #burst({ on, frames, ending }, step) {
    const id = `${step}/${on}`;
    const end = this.#ends[on];
    const { peer, isWarm } = end;
    if (!peer.writable) return;
    const all = frames.flatMap(({ kind, after }, index) => {
      // A violation that is found after the socket has closed is one tick further from `close`.
      if (kind === 'violation' && !(isWarm && this.allowSynchronousEvents)) return [];
      end.hasViolation ||= kind === 'violation';
      this.#reactions.set(`${id}.${index}`, after);
      return FRAMES[kind](`${id}.${index}`);
    });
    if (all.length > 0 && !peer.readableEnded) this.#write(peer, all);
    if (ending !== undefined) peer[isWarm ? ending : 'end']();
  }

  /** More than two reads take, and less than the kernel holds. */
  #flood(on) {
    const { ws, peer } = this.#ends[on];
    if (ws.isPaused || !peer.writable) return;
    this.#write(peer, Array(15).fill([FIN | BINARY, 'flood'.padEnd(10_000)]));
  }

  #failWrite(on, id) {
    const { ws, peer, isWarm } = this.#ends[on];
    if (!isWarm) return;
    peer.destroy();
    ws.send(id, this.#callback(on, id));
  }

  /** A peer that closes with bytes unread resets the connection. */
  async #reset(on, id) {
    const { ws, peer, isWarm } = this.#ends[on];
    if (!isWarm) return;
    ws.send(id);
    await written();
    peer.destroy();
  }

  #callback(on, id) {
    // Where `ws` has an error without a code, the messages are the same.
    const describe = (error) => (error?.syscall ? error.code : error?.message) ?? error;
    return (error) => this.#observe(on, `sent ${id} ${describe(error)}`, id);
  }

  #note(on, what) {
    const states = this.#ends.map(({ ws }) => ws.readyState).join('');
    const where = `turn ${this.#turn}, states ${states}, context ${context.getStore()}`;
    this.trace.push(`${on}: ${what} (${where})`);
    this.touch(() => this.#ends[on].ws._socket, on);
  }

  /** Notes an event, and also when a tick and a microtask that its listener queued come to run. */
  #observe(on, what, id = undefined) {
    this.#note(on, what);
    process.nextTick(() => this.#note(on, `tick after ${what}`));
    queueMicrotask(() => this.#note(on, `microtask after ${what}`));
    this.#perform(this.#reactions.get(id) ?? [], id);
  }

  #perform(actions, cause) {
    for (const [index, action] of actions.entries()) {
      const id = `${cause}-${index}`;
      context.run(id, DEFER[action.when], () => this.#act(action, id));
    }
  }

  /** Whether an action would now meet one of the listed differences. */
  #wouldDiffer(kind, { ws, peer, hasViolation }) {
    // With a turn for each event, any pause may come in the middle of a read.
    if (kind === 'pause') return !this.allowSynchronousEvents || hasViolation;
    // `ws` would lose what the socket holds.
    if (kind === 'resume') return ws._socket.destroyed;
    // A write that is batched fails a few ticks later, which shows among other connections' events.
    return kind !== 'terminate' && peer.destroyed && ws.readyState === ws.OPEN;
  }

  #act({ kind, on, length, after }, id) {
    const end = this.#ends[on];
    const { ws } = end;
    if (this.#wouldDiffer(kind, end)) return;
    if (kind === 'pause') end.isWarm = false;
    this.#note(on, `does ${kind} ${id}`);
    this.#reactions.set(id, after);
    const callback = after && this.#callback(on, id);
    if (kind === 'send') ws.send(id.padEnd(length), callback);
    else if (kind === 'ping') ws.ping(id, callback);
    else if (kind === 'close') ws.close(4001, id);
    else ws[kind]();
  }
}

/**
 * `path` is where a Unix socket may be made. With `touches`, the server has its own port instead, and
 * the program leaves each socket alone for as long as that chance says.
 */
export async function traceOf(library, { isServer, steps, touches, seed, ...options }, path) {
  const run = new Run({ isServer, touches, seed, ...options });
  const touch = (socketOf) => run.touch(socketOf);
  for (let on = 0; on < CONNECTIONS; on++) {
    const open = () =>
      touches === undefined
        ? (isServer ? openAsServer : openAsClient)(library, path, options)
        : openOnOwnPort(library, touch, options);
    run.add(await context.run(`connection ${on}`, open));
  }
  for (const [index, step] of steps.entries()) await run.step(step, `${index}`);
  await run.finish();
  return run.trace;
}
