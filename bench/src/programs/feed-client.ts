/** Reads the generator's feed with one contender's client, and measures itself. */
import { readFileSync } from 'node:fs';
import type { Contender } from '../model.js';
import { emit, followHarness, readConfig } from './harness.js';
import { loadMillrace, loadWs } from './libraries.js';

export interface FeedClientConfig {
  contender: Contender;
  port: number;
  /** Connects over TLS, trusting this PEM file. */
  certificate?: string;
  seconds: number;
  warmUp: number;
}

/**
 * Every tick is compared during the warm-up. After it, comparing would cost as much as reading, so
 * the length stands in for most. The stride is odd, so it visits each tick of the cycle in time.
 */
const STRIDE = 63;
const SILENCE = 20_000;

/** Bun delivers text as strings. */
type Tick = Buffer | string;

declare const WebSocket: new (
  url: string,
  options: object,
) => {
  onmessage(event: { data: string }): void;
  onerror(event: { message: string }): void;
};

const { contender, port, certificate, seconds, warmUp } = readConfig<FeedClientConfig>();

let ticks: Tick[];
let received = 0;
let deadline: number;
let start: ReturnType<typeof snapshot> | undefined;

function snapshot(): { received: number; cpu: number; wall: number } {
  const { user, system } = process.cpuUsage();
  return { received, cpu: (user + system) / 1e6, wall: performance.now() / 1000 };
}

function equals(data: Tick, expected: Tick): boolean {
  return typeof data === 'string' ? data === expected : data.equals(expected as Buffer);
}

function onTick(data: Tick): void {
  const expected = ticks[received++ % ticks.length];
  const sampled = received % STRIDE === 0;
  const right = sampled || !start ? equals(data, expected) : data.length === expected.length;
  if (!right) throw new Error(`Tick ${received} is ${data}, not ${expected}`);
  // A timer would be late under a flood, so the clock is read here.
  if (sampled && performance.now() >= deadline) endPhase();
}

function endPhase(): void {
  const now = snapshot();
  if (start) {
    const count = now.received - start.received;
    const [cpu, wall] = [now.cpu - start.cpu, now.wall - start.wall];
    emit('result', { figures: { rate: count / cpu, wallRate: count / wall, busy: cpu / wall } });
    process.exit();
  }
  start = now;
  deadline = performance.now() + seconds * 1000;
}

/** The first message lists the ticks that will follow. */
function onList(list: Tick): void {
  const lines = list.toString().split('\n');
  ticks = typeof list === 'string' ? lines : lines.map((line) => Buffer.from(line));
  deadline = performance.now() + warmUp * 1000;
}

const url = `${certificate ? 'wss' : 'ws'}://127.0.0.1:${port}`;
const trust = certificate ? { ca: readFileSync(certificate, 'utf8') } : {};
if (contender === 'bun') {
  const ws = new WebSocket(url, { tls: trust });
  ws.onmessage = ({ data }) => (ticks ? onTick(data) : onList(data));
  ws.onerror = ({ message }) => {
    throw new Error(message);
  };
} else {
  const ws = new (contender === 'ws' ? loadWs() : loadMillrace()).WebSocket(url, trust);
  ws.once('message', (list: Buffer) => {
    onList(list);
    ws.on('message', onTick);
  });
}
followHarness();
setTimeout(
  () => {
    throw new Error(`The feed stopped after ${received} ticks`);
  },
  (warmUp + seconds) * 1000 + SILENCE,
);
