/** Compression of data unlike ticks. The clients send it plain, so the server only compresses. */
import type { Contender, Round, Settings, Workload } from '../model.js';
import type { LoadOptions } from '../processes/load.js';
import { each, WS_API } from './entrants.js';
import { wire } from './targets.js';
import { echoing, fanning, type Setup, startTimed } from './timed.js';

function compression(name: string, what: string, setup: Setup): Workload {
  const { size = Number.NaN } = setup.load;
  async function start(contender: Contender, settings: Settings): Promise<Round> {
    // The bytes are what is judged, and they settle quickly.
    const brief = { ...settings, warmUp: settings.warmUp / 4 };
    const round = await startTimed(contender, setup, brief);
    return async () => {
      const { rate = Number.NaN, wire = Number.NaN } = (await round()).figures;
      return { figures: { wire, shrink: size / wire, throughput: (rate * size) / 1e6 } };
    };
  }
  return {
    name: `compress-${name}`,
    what,
    entrants: each(WS_API, start),
    metrics: ['wire', 'shrink', 'throughput'],
    targets: [wire(1.1)],
    rounds: 1,
    quickRounds: 5,
  };
}

function echoed(payload: LoadOptions['payload'], size: number): Setup {
  return echoing({ deflate: true }, { connections: 50, sendPlain: true, payload, size });
}

export const COMPRESSION: Workload[] = [
  compression('book-2k', '2 KB order books echoed on 50 connections', echoed('book', 2048)),
  compression('book-10k', 'The same, 10 KB', echoed('book', 10_000)),
  compression('book-50k', 'The same, 50 KB', echoed('book', 50_000)),
  compression('prose', 'The same, 8 KB of prose', echoed('prose', 8000)),
  compression('random', 'The same, 8 KB of random bytes', echoed('random', 8000)),
  compression(
    'publish',
    '2 KB order books published to 50 subscribers',
    fanning({ deflate: true }, { connections: 50, burst: 1, payload: 'book', size: 2048 }),
  ),
];
