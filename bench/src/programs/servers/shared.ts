/** What every server is asked to do, and how it answers the harness. */
import { type IntervalHistogram, monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { getHeapSpaceStatistics } from 'node:v8';
import type { Figures } from '../../model.js';
import { emit, followHarness, readConfig } from '../harness.js';
import type { ServerOptions } from '../libraries.js';

export interface ServerConfig {
  /**
   * `echo` sends each message back. `publish` publishes it under its symbol, unless it is a
   * command. `relay` publishes or sends it as its label says. `loop` sends it to every other client.
   */
  mode: 'echo' | 'publish' | 'relay' | 'loop';
  /** Takes the place of `mode`. Each client's messages go to and from its own connection to this URL. */
  upstream?: string;
  deflate?: boolean;
  level?: number;
  /** Decodes each message and sends the string. */
  strings?: boolean;
  /** A PEM file with the certificate and its key. */
  certificate?: string;
  /** Puts Millrace and `ws` on the application's HTTP server. */
  shared?: boolean;
  /** Has Millrace and `ws` keep each client's address, and a header of its request. */
  keepsAddress?: boolean;
  /** Keeps Millrace on `https.createServer`, in place of its own `tls` option. */
  nodeTls?: boolean;
  /** For Millrace's own `tls` option. */
  ecdhCurve?: string;
  /** Has Millrace publish each tick with its symbol as the conflation key. */
  conflate?: boolean;
  /** Millrace's own options. */
  options?: Pick<ServerOptions, 'backpressure' | 'flushInterval' | 'history' | 'writeThreads'>;
}

export const config = readConfig<ServerConfig>();

export const HOST = '127.0.0.1';
/** For peers whose defaults would refuse a large message or drop part of a burst. */
export const GENEROUS_LIMIT = 2 ** 30;
/** Connections sit idle while the other contenders have their turn. */
export const NO_IDLE_TIMEOUT = 0;

/** The sockets that have reached the backpressure limit. */
export const limited = new Set<object>();

/** A server that can be asked to close its connections puts the way to do it here. */
export const program: { shutdown?(): Promise<unknown> } = {};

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
      // Bun has no such space. In V8 it stops growing, so further connections do not pay for it.
      const spaces = process.versions.bun ? [] : getHeapSpaceStatistics();
      const young = spaces.find(({ space_name }) => space_name === 'new_space');
      return {
        heapHeld: (heapUsed + external) / 1e6,
        youngHeld: (young?.physical_space_size ?? 0) / 1e6,
      };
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
    async shutdown(): Promise<Figures> {
      // The monitor sees a stall only between two of its own samples.
      await sleep(10);
      await program.shutdown?.();
      await sleep(10);
      return {};
    },
    limited: (): Figures => ({ limited: limited.size }),
  };
}

export type Query = keyof ReturnType<typeof answers>;

export function announce(port: number, collectGarbage: () => void = () => gc?.()): void {
  const answer = answers(collectGarbage);
  followHarness(async (query) => emit('result', { figures: await answer[query as Query]() }));
  emit('listening', { port, pid: process.pid });
}
