/** The two ends of a distant feed: a contender's server, and a `ws` client behind a long link. */
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { emit, followHarness, readConfig } from './harness.js';
import { loadMillrace, loadWs } from './libraries.js';

export interface FarConfig {
  isWs: boolean;
  seconds: number;
  /** Makes this process the client. */
  port?: number;
}

const HOST = '127.0.0.1';
const SIZE = 1000;
const MESSAGES_PER_MILLISECOND = 10;
const ROUND_TRIP = 300;
/** The most unacknowledged bytes on the link, which is Linux's largest send buffer by default. */
const WINDOW = 4 * 2 ** 20;
const OPTIONS = { heartbeat: { interval: 1000 }, backpressure: { maxLag: 250 } };

const { isWs, seconds, port } = readConfig<FarConfig>();

function message(number: number): Buffer {
  const data = Buffer.allocUnsafe(SIZE).fill(number);
  data.writeUInt32BE(number);
  return data;
}

function serve(): void {
  const { WebSocketServer } = isWs ? loadWs() : loadMillrace();
  const wss = new WebSocketServer({ host: HOST, port: 0, ...(isWs ? {} : OPTIONS) }, () => {
    emit('listening', { port: (wss.address() as AddressInfo).port, pid: process.pid });
  });
  wss.on('connection', (ws) => {
    if (!isWs) ws.subscribe('feed');
    const start = performance.now();
    let sent = 0;
    const timer = setInterval(() => {
      for (const due = (performance.now() - start) * MESSAGES_PER_MILLISECOND; sent < due; sent++) {
        if (isWs) ws.send(message(sent));
        else wss.publish('feed', message(sent));
      }
    }, 5);
    ws.on('close', () => clearInterval(timer));
  });
}

function carry(from: Socket, to: Socket): void {
  let inFlight = 0;
  from.setNoDelay().on('data', async (chunk: Buffer) => {
    inFlight += chunk.length;
    if (inFlight >= WINDOW) from.pause();
    await sleep(ROUND_TRIP / 2);
    to.write(chunk);
    await sleep(ROUND_TRIP / 2);
    inFlight -= chunk.length;
    if (inFlight < WINDOW) from.resume();
  });
  from.on('close', () => to.destroy());
}

async function read(upstream: number): Promise<void> {
  const link = createServer((near) => {
    const far = connect(upstream, HOST);
    carry(near, far);
    carry(far, near);
  });
  await once(link.listen(0, HOST), 'listening');
  const ws = new (loadWs().WebSocket)(`ws://${HOST}:${(link.address() as AddressInfo).port}`);
  let received = 0;
  ws.on('message', (data: Buffer) => {
    if (!data.equals(message(received++))) throw new Error(`Message ${received} is wrong`);
  });
  ws.on('close', (code) => {
    throw new Error(`The client was dropped with ${code} after ${received} messages`);
  });
  await once(ws, 'open');
  await sleep(seconds * 1000);
  emit('result', { figures: { throughput: (received * SIZE) / 1e6 / seconds } });
}

followHarness();
if (port === undefined) serve();
else await read(port);
