/** What every server is asked to do, and how it answers the harness. */
import { type IntervalHistogram, monitorEventLoopDelay } from 'node:perf_hooks';
import type { Figures } from '../../model.js';
import { emit, followHarness, readConfig } from '../harness.js';

export interface ServerConfig {
  /**
   * `echo` sends each message back. `publish` publishes it under its symbol, unless it is a
   * command. `loop` sends it to every other client.
   */
  mode: 'echo' | 'publish' | 'loop';
  deflate?: boolean;
  level?: number;
  /** Decodes each message and sends the string. */
  strings?: boolean;
  /** A PEM file with the certificate and its key. */
  certificate?: string;
  backpressure?: { limit: number; onLimit: 'close' | 'drop' };
}

export const config = readConfig<ServerConfig>();

export const HOST = '127.0.0.1';
/** For peers whose defaults would refuse a large message or drop part of a burst. */
export const GENEROUS_LIMIT = 2 ** 30;
/** Connections sit idle while the other contenders have their turn. */
export const NO_IDLE_TIMEOUT = 0;

/** Where the symbol lies in a message that begins `{"symbol":"AAAAA-USD"`. */
export const TOPIC_START = 11;
export const TOPIC_END = 20;

const OPENING_BRACE = 0x7b;

export function isCommand(firstByte: number): boolean {
  return firstByte !== OPENING_BRACE;
}

interface Subscriber {
  subscribe(topic: string): unknown;
  unsubscribe(topic: string): unknown;
}

/** A command is `+` or `-` and a list of topics. */
export function obey(command: string, subscriber: Subscriber): void {
  for (const topic of command.slice(1).split(',')) {
    if (command[0] === '+') subscriber.subscribe(topic);
    else subscriber.unsubscribe(topic);
  }
}

/** The sockets that have reached the backpressure limit. */
export const limited = new Set<object>();

let loopDelay: IntervalHistogram;

function answers(collectGarbage: () => void) {
  return {
    async heap(): Promise<Figures> {
      // Finalizers and the sweeper finish after the collection that starts them.
      for (let pass = 0; pass < 3; pass++) {
        collectGarbage();
        await new Promise((resolve) => setTimeout(resolve, 30));
      }
      const { heapUsed, external } = process.memoryUsage();
      return { heapHeld: (heapUsed + external) / 1e6 };
    },
    watchLoop(): Figures {
      loopDelay = monitorEventLoopDelay({ resolution: 1 });
      loopDelay.enable();
      return {};
    },
    loopDelay: (): Figures => ({
      loopP99: loopDelay.percentile(99) / 1e6,
      loopMax: loopDelay.max / 1e6,
    }),
    limited: (): Figures => ({ limited: limited.size }),
  };
}

export type Query = keyof ReturnType<typeof answers>;

export function announce(port: number, collectGarbage: () => void = () => gc?.()): void {
  const answer = answers(collectGarbage);
  followHarness(async (query) => emit('result', { figures: await answer[query as Query]() }));
  emit('listening', { port, pid: process.pid });
}
