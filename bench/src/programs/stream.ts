/** One end of a huge streamed message: the client sends it and the server checks it. */
import { readFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { peakResidentBytes } from '../processes/proc.js';
import { emit, followHarness, readConfig } from './harness.js';
import { deflateOption, loadMillrace } from './libraries.js';

export interface StreamConfig {
  /** The message repeats this file, whose size is a multiple of the chunk's. */
  sample: string;
  size: number;
  deflate: boolean;
  level?: number;
  /** Makes this process the sender. */
  port?: number;
}

const CHUNK = 64 * 1024;
const PATIENCE = 300_000;

const config = readConfig<StreamConfig>();
const sample = readFileSync(config.sample);
const options = { maxPayload: 0, perMessageDeflate: deflateOption(config) };
const { connect, WebSocketServer } = loadMillrace();
const peak = (): number => peakResidentBytes(process.pid) / 1e6;

/** Each chunk is a new buffer, as from a file, so one that is held on to shows in the peak. */
async function* chunks(): AsyncGenerator<Buffer> {
  for (let sent = 0; sent < config.size; sent += CHUNK) {
    const offset = sent % sample.length;
    yield Buffer.from(sample.subarray(offset, offset + CHUNK));
  }
}

async function check(message: AsyncIterable<Buffer>): Promise<void> {
  let received = 0;
  for await (let chunk of message) {
    while (chunk.length > 0) {
      const offset = received % sample.length;
      const expected = sample.subarray(offset, offset + chunk.length);
      if (!expected.equals(chunk.subarray(0, expected.length))) {
        throw new Error(`The message is wrong after byte ${received}`);
      }
      received += expected.length;
      chunk = chunk.subarray(expected.length);
    }
  }
  if (received !== config.size) throw new Error(`The message has ${received} bytes`);
}

async function send(port: number): Promise<void> {
  const ws = await connect(`ws://127.0.0.1:${port}`, options);
  if (Boolean(ws.extensions) !== config.deflate) throw new Error('Deflate was not negotiated');
  await ws.sendStream(chunks(), { binary: false });
  emit('result', { figures: { senderPeak: peak() } });
}

function receive(): void {
  const wss = new WebSocketServer({ ...options, host: '127.0.0.1', port: 0 }, () => {
    emit('listening', { port: (wss.address() as AddressInfo).port, pid: process.pid });
  });
  wss.on('connection', async (ws) => {
    const start = performance.now();
    for await (const message of ws.streams()) {
      await check(message);
      const throughput = config.size / 1000 / (performance.now() - start);
      emit('result', { figures: { receiverPeak: peak(), throughput } });
      // The sender exits without a closing handshake, which would make this loop throw.
      break;
    }
  });
}

followHarness();
setTimeout(() => {
  throw new Error('The message did not arrive');
}, PATIENCE);
if (config.port) await send(config.port);
else receive();
