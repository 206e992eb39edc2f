// Peers that speak bytes, so that they can see exactly what is sent and can break the rules.

import { createHash } from 'node:crypto';
import { connect, createServer } from 'node:net';
import { dial, HOST, listen, next, once, until } from './harness.mjs';
import { StrictInflater } from './strict-inflater.mjs';
import { CLOSE, decodeFrames, encodeFrame, FIN, hex, RSV1 } from './wire.mjs';

export class RawPeer {
  /** The HTTP head, once it has come. */
  head;
  /** After a refusal, the body. */
  rest = Buffer.alloc(0);
  frames = [];
  isClosed = false;
  #messages = [];
  #read = 0;
  #parts = [];
  #inflater;

  constructor(t, socket, isClient) {
    this.socket = socket;
    this.isClient = isClient;
    t.teardown(() => socket.destroy());
    socket.setNoDelay();
    socket.on('error', () => {});
    socket.on('close', () => {
      this.isClosed = true;
    });
    socket.on('data', (chunk) => this.#take(chunk));
  }

  get status() {
    return Number(this.head.split(' ')[1]);
  }

  header(name) {
    return new RegExp(`^${name}: (.*)$`, 'im').exec(this.head)?.[1];
  }

  /** One frame as this end must send it: masked if it is a client. */
  frame(head, payload, declared = undefined) {
    return encodeFrame(head, payload, this.isClient, declared);
  }

  send(head, payload) {
    this.socket.write(this.frame(head, payload));
  }

  /** Writes unmasked frames given in hex, in one write, masking them if this is a client. */
  sendHex(text) {
    const frames = decodeFrames(hex(text)).map(({ head, payload }) => this.frame(head, payload));
    this.socket.write(Buffer.concat(frames));
  }

  /** The whole data messages so far, inflated within the negotiated window. */
  get messages() {
    for (; this.#read < this.frames.length; this.#read++) {
      const frame = this.frames[this.#read];
      if (frame.opcode >= CLOSE) continue;
      if ((frame.opcode === 0) !== this.#parts.length > 0)
        throw new Error('A frame is out of place');
      this.#parts.push(frame);
      if (!(frame.head & FIN)) continue;
      const [{ head, opcode }] = this.#parts;
      const wire = Buffer.concat(this.#parts.splice(0).map((part) => part.payload));
      const isCompressed = (head & RSV1) !== 0;
      const data = isCompressed ? this.#inflater.inflate(wire) : wire;
      this.#messages.push({ data, isBinary: opcode === 2, isCompressed, wireBytes: wire.length });
    }
    return this.#messages;
  }

  get texts() {
    return this.messages.map(({ data }) => String(data));
  }

  /** Waits for a close frame, and returns its code, or 1005. */
  async closeCode() {
    const { payload } = await until(() => this.frames.find(({ opcode }) => opcode === CLOSE));
    return payload.length === 0 ? 1005 : payload.readUInt16BE();
  }

  /** Takes the `Sec-WebSocket-Extensions` of the server's answer. */
  agree(extensions = '') {
    const sender = this.isClient ? 'server' : 'client';
    const bits = new RegExp(`${sender}_max_window_bits=(\\d+)`).exec(extensions)?.[1] ?? 15;
    this.#inflater = new StrictInflater(
      bits,
      !extensions.includes(`${sender}_no_context_takeover`),
    );
  }

  #take(chunk) {
    this.rest = Buffer.concat([this.rest, chunk]);
    if (this.head === undefined) {
      const end = this.rest.indexOf('\r\n\r\n');
      if (end < 0) return;
      this.head = this.rest.toString('latin1', 0, end);
      this.rest = this.rest.subarray(end + 4);
    }
    if (this.isClient && this.status !== 101) return;
    for (const frame of decodeFrames(this.rest)) {
      this.frames.push(frame);
      this.rest = this.rest.subarray(frame.size);
    }
  }
}

/** A header set to `undefined` is left out, and a list becomes several lines. */
export function upgradeRequest(headers = {}, line = 'GET / HTTP/1.1') {
  const all = {
    Host: HOST,
    Connection: 'Upgrade',
    Upgrade: 'websocket',
    'Sec-WebSocket-Version': 13,
    'Sec-WebSocket-Key': 'bWlsbHJhY2UgdGVzdCBrZQ==',
    ...headers,
  };
  const lines = Object.entries(all).flatMap(([name, values = []]) =>
    [values].flat().map((value) => `${name}: ${value}`),
  );
  return [line, ...lines, '', ''].join('\r\n');
}

/** Sends a request, and resolves once the head of the response has come. */
export async function rawRequest(t, port, request = upgradeRequest()) {
  const peer = new RawPeer(t, connect(port, HOST), true);
  peer.socket.write(request);
  await until(() => peer.head);
  peer.agree(peer.header('Sec-WebSocket-Extensions'));
  return peer;
}

/** A raw client of `wss`, and the server's `ws` for it. */
export async function rawClient(t, wss, offer = undefined) {
  const accepted = next(wss, 'connection');
  const peer = await rawRequest(t, wss.port, upgradeRequest({ 'Sec-WebSocket-Extensions': offer }));
  return { peer, ws: (await accepted)[0] };
}

/** A Millrace client that is connecting to a raw server, which `answer` then accepts. */
export async function rawServerPending(t, options = {}) {
  const server = createServer();
  const ws = dial(t, `ws://${HOST}:${await listen(t, server)}`, options);
  const peer = new RawPeer(t, (await once(server, 'connection'))[0], false);
  await until(() => peer.head);
  const answer = (headers = {}) => {
    const key = `${peer.header('Sec-WebSocket-Key')}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
    const accept = createHash('sha1').update(key).digest('base64');
    const request = {
      Host: undefined,
      'Sec-WebSocket-Version': undefined,
      'Sec-WebSocket-Key': undefined,
    };
    peer.agree(headers['Sec-WebSocket-Extensions']);
    peer.socket.write(
      upgradeRequest(
        { ...request, 'Sec-WebSocket-Accept': accept, ...headers },
        'HTTP/1.1 101 Switching Protocols',
      ),
    );
  };
  return { peer, ws, answer };
}

/** A raw server with this `Sec-WebSocket-Extensions` answer, and the Millrace client open to it. */
export async function rawServer(t, extensions = undefined, options = {}) {
  const { peer, ws, answer } = await rawServerPending(t, options);
  answer({ 'Sec-WebSocket-Extensions': extensions });
  await once(ws, 'open');
  return { peer, ws };
}
