/** The tables of the benchmarks page. Their lines are fixed here, whichever way they turn out. */
import type { Metric } from '../metrics.js';
import { BATCHED } from '../workloads/paced.js';
import { type Line, WORST } from './reading.js';

export interface Table {
  /** The title of the first column. */
  heading: string;
  lines: Line[];
  /** Gives the mean and the worst of the shapes against `ws`, in place of each peer's figure. */
  overShapes?: boolean;
  /** How the README says that a peer is ahead. Tables with the same function share a sentence. */
  loss?: (peer: string, times: string) => string;
}

function line(workload: string, title: string, metric?: Metric, variant?: Line['variant']): Line {
  return { workload, title, metric, variant };
}

function kernel(name: string, title: string, inputs: string[], metric?: Metric): Line[] {
  return inputs.map((input) => line(`kernel-${name}`, `${title}, ${input}`, metric, input));
}

function largerMessages(metric: Metric): Line[] {
  return [
    line('compress-book-2k', 'Order books of 2 KB', metric),
    line('compress-book-10k', 'Order books of 10 KB', metric),
    line('compress-book-50k', 'Order books of 50 KB', metric),
    line('compress-prose', 'Prose of 8 KB', metric),
    line('compress-random', 'Random bytes, 8 KB', metric),
    line('compress-publish', 'Books of 2 KB, published to 50', metric),
  ];
}

const moreBytes: Table['loss'] = (peer, times) =>
  `Compressed messages take up to ${times} the bytes that they do with ${peer}`;

const DEFLATE_INPUTS = ['16 KiB of ticks', '256 KiB of prose'];

export const TABLES: Record<string, Table> = {
  broadcasts: {
    heading: 'Deliveries per CPU second',
    loss: (peer, times) => `${peer} broadcasts up to ${times} as fast`,
    lines: [
      line('fan-single', 'Plain, one tick at a time'),
      line('fan-burst', 'Plain, in bursts of 20'),
      line('fan-strings', 'Plain strings, in bursts of 20'),
      line('fan-deflate', 'Compressed, one topic, bursts of 20'),
      line('fan-mixed', 'Compressed, 4 of 20 topics, bursts of 100'),
      line('fan-wide', 'Compressed, 50 of 500 topics, bursts of 1,000'),
      line('loop-burst', 'A loop of `send`, bursts of 20'),
      line('loop-strings', 'That loop with strings'),
      line('loop-deflate', 'That loop with compression'),
    ],
  },
  growth: {
    heading: 'Compressed, in bursts of 20',
    lines: ['100 subscribers', '1,000 subscribers', '10,000 subscribers', '100,000 topics'].map(
      (size) => line('growth', size, 'rate', size),
    ),
  },
  paced: {
    heading: 'Single ticks',
    loss: (peer, times) => `${peer} does up to ${times} as well with ticks on a schedule`,
    lines: [
      line('latency', '5 a second, median delay', 'p50'),
      line('latency', '5 a second, p99 delay', 'p99'),
      line('paced', '200 a second, median delay', 'p50'),
      line('paced', '200 a second, p99 delay', 'p99'),
      line('paced', '200 a second, cores used', 'busy'),
      line('paced', `With \`${BATCHED}\`, p99 delay`, 'p99', BATCHED),
      line('paced', `With \`${BATCHED}\`, cores used`, 'busy', BATCHED),
      line('capacity', 'Most a second within 25 ms'),
      line('capacity-tls', 'Most within 25 ms, over TLS'),
    ],
  },
  echoes: {
    heading: 'Echoes per CPU second',
    loss: (peer, times) => `${peer} echoes up to ${times} as fast`,
    lines: [
      line('echo-small', 'One tick at a time'),
      line('echo-strings', 'One tick, sent as a string'),
      line('echo-burst', 'Bursts of 16 ticks'),
      line('echo-16k', 'Messages of 16 KiB'),
      line('echo-deflate', 'Compressed, mean of the feeds'),
      line('echo-deflate', 'Compressed, least favourable feed', 'rate', WORST),
    ],
  },
  tls: {
    heading: 'Messages per CPU second',
    loss: (peer, times) => `Over TLS, ${peer} is up to ${times} as fast`,
    lines: [
      line('fan-single-tls', 'Plain broadcast, one tick at a time'),
      line('fan-tls', 'Compressed broadcast, bursts of 20'),
      line('echo-small-tls', 'Echo of one tick'),
      line('echo-16k-tls', 'Echo of 16 KiB'),
      line('echo-small-https', "Echo of one tick, on Node's `https`"),
    ],
  },
  connections: {
    heading: 'Connections per CPU second',
    loss: (peer, times) => `${peer} accepts connections up to ${times} as fast`,
    lines: [
      line('connect', 'Ending with a reset'),
      line('connect-orderly', 'Ending with FIN'),
      line('connect-shared', 'On your own HTTP server'),
      line('connect-tls', 'Over TLS'),
      line('connect-tls-x25519', 'Over TLS, without P-384'),
    ],
  },
  clients: {
    heading: 'Ticks per CPU second',
    loss: (peer, times) => `As a client or a relay, ${peer} is up to ${times} as fast`,
    lines: [
      line('client-feed', 'A client, plain'),
      line('client-feed-deflate', 'A client, compressed'),
      line('client-feed-tls', 'A client over TLS'),
      line('relay', 'A relay, one tick at a time'),
      line('relay-burst', 'A relay, bursts of 16'),
    ],
  },
  threads: {
    heading: 'Until the last write',
    lines: ['writeThreads: 1', 'writeThreads: 2'].map((option) =>
      line('fan-threads', `\`${option}\``, 'lastWrite', option),
    ),
  },
  bytes: {
    heading: 'Bytes for a message',
    loss: moreBytes,
    lines: [
      line('fan-deflate', 'Ticks, one topic', 'wire'),
      line('fan-mixed', 'Ticks, 4 of 20 topics', 'wire'),
      line('fan-wide', 'Book updates, 50 of 500 topics', 'wire'),
      line('echo-deflate', 'Echoes, mean of the feeds', 'wire'),
      line('echo-deflate', 'Echoes, least favourable feed', 'wire', WORST),
      ...largerMessages('wire'),
    ],
  },
  feeds: {
    heading: 'Bytes against `ws`',
    overShapes: true,
    loss: moreBytes,
    lines: [
      line('bytes-send-1', '`send`, one symbol'),
      line('bytes-send-50', '`send`, 50 symbols'),
      line('bytes-publish-1', 'One topic with one symbol'),
      line('bytes-publish-50', 'One topic with 50 symbols'),
      line('bytes-topics-50', '50 topics each'),
      line('bytes-topics-500', '500 topics each'),
      line('bytes-topics-50-by-1', '50 each, 1 subscriber a topic'),
      line('bytes-topics-50-by-10', '50 each, 10 subscribers a topic'),
      line('bytes-topics-50-by-1000', '50 each, 1,000 subscribers a topic'),
      line('bytes-topics-50-late', '50 topics each, with late joiners and sends'),
    ],
  },
  compressing: {
    heading: 'Compressed per CPU second',
    loss: (peer, times) => `${peer} compresses long messages up to ${times} as fast`,
    lines: largerMessages('throughput'),
  },
  memory: {
    heading: 'For each connection',
    loss: (peer, times) => `A connection takes up to ${times} the memory that it does in ${peer}`,
    lines: [
      line('hold-idle', '10,000 idle connections'),
      line('hold-idle', 'Each further idle one', 'furtherEach'),
      line('hold-idle-address', 'Idle, keeping its address and a header'),
      line('hold-shared', 'Idle, on your own HTTP server'),
      line('hold-tls', '3,000 over TLS, after one echo'),
      line('hold-deflate', 'Compressed, mean of the feeds'),
      line('hold-deflate', 'Compressed, least favourable feed', 'residentEach', WORST),
    ],
  },
  bulk: {
    heading: 'Topics and streams',
    lines: [
      line('hold-topics', 'Heap for 100,000 topics', 'heapHeld'),
      line('hold-topics', 'What remains once they are left', 'heapLeft'),
      line('stream-plain', 'Plain stream, sender', 'senderPeak'),
      line('stream-plain', 'Plain stream, receiver', 'receiverPeak'),
      line('stream-plain', 'Plain stream, speed', 'throughput'),
      line('stream-deflate', 'Compressed stream, sender', 'senderPeak'),
      line('stream-deflate', 'Compressed stream, receiver', 'receiverPeak'),
      line('stream-deflate', 'Compressed stream, speed', 'throughput'),
    ],
  },
  readers: {
    heading: 'Subscriber',
    loss: (peer, times) => `${peer} gets up to ${times} as much to a distant subscriber`,
    lines: [
      line('fresh', 'Slow, median age of a tick', 'p50', WORST),
      line('fresh', 'Slow, greatest age of a tick', 'max', WORST),
      line('slow-close', "Stalled, server's peak memory with `'close'`"),
      line('slow-drop', "Stalled, server's peak memory with `'drop'`"),
      line('far', 'Distant, what arrives'),
    ],
  },
  loop: {
    heading: 'Delay',
    loss: (peer, times) => `The event loop is held up to ${times} as long as with ${peer}`,
    lines: [
      line('delay-message', 'Echoing a compressed message of 64 MiB', 'loopMax'),
      line('delay-message', 'The p99 while echoing 64 MiB', 'loopP99'),
      line('delay-fan', 'Single ticks to 10,000 subscribers', 'loopMax'),
      line('delay-fan-deflate', 'Compressed bursts of 20 to 10,000', 'loopMax'),
      line('delay-shutdown', 'Closing 19,000 connections', 'loopMax'),
      line('delay-replay', '5,000 clients resuming at once', 'loopMax'),
      line('delay-replay', "Another client's ping while they resume", 'pingMax'),
    ],
  },
  kernels: {
    heading: 'Alone',
    lines: [
      ...kernel('mask', 'Masking', ['one tick', '16 KiB']),
      ...kernel('utf8', 'UTF-8', ['one tick', '16 KiB of ASCII', '16 KiB of mixed scripts']),
      ...kernel('deflate', 'Deflate', DEFLATE_INPUTS),
      ...kernel('deflate', 'Ratio', DEFLATE_INPUTS, 'shrink'),
    ],
  },
};
