/** Reads the generator's feed with the client of `ws` or Millrace, and measures itself. */
import { emit, followHarness, readConfig } from './harness.js';
import { loadMillrace, loadWs, type WebSocket } from './libraries.js';

export interface FeedClientConfig {
  contender: string;
  port: number;
  seconds: number;
  warmUp: number;
}

/**
 * Every tick is compared during the warm-up. After it, comparing would cost as much as reading, so
 * the length stands in for most. The stride is odd, so it visits each tick of the cycle in time.
 */
const STRIDE = 63;
const SILENCE = 20_000;

const { contender, port, seconds, warmUp } = readConfig<FeedClientConfig>();
const library = contender === 'ws' ? loadWs() : loadMillrace();
const ws: WebSocket = new library.WebSocket(`ws://127.0.0.1:${port}`);

let ticks: Buffer[];
let received = 0;
let deadline: number;
let start: ReturnType<typeof snapshot> | undefined;

function snapshot(): { received: number; cpu: number; wall: number } {
  const { user, system } = process.cpuUsage();
  return { received, cpu: (user + system) / 1e6, wall: performance.now() / 1000 };
}

function onTick(data: Buffer): void {
  const expected = ticks[received++ % ticks.length];
  const sampled = received % STRIDE === 0;
  const right = sampled || !start ? data.equals(expected) : data.length === expected.length;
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

ws.once('message', (list: Buffer) => {
  const lines = list.toString().split('\n');
  ticks = lines.map((line) => Buffer.from(line));
  deadline = performance.now() + warmUp * 1000;
  ws.on('message', onTick);
});
followHarness();
setTimeout(
  () => {
    throw new Error(`The feed stopped after ${received} ticks`);
  },
  (warmUp + seconds) * 1000 + SILENCE,
);
