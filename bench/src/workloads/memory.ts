/** Memory that connections and topics hold, read after a forced collection. */
import { formatNumber } from '../metrics.js';
import type { Contender, Entrant, Sample, Settings, Workload } from '../model.js';
import { type LoadOptions, runLoad } from '../processes/load.js';
import { residentBytes } from '../processes/proc.js';
import { type Server, type ServerSetup, startServer } from '../processes/server.js';
import { BUILDS, eachAfresh, LIBRARIES, WS_API } from './entrants.js';
import { remembered } from './remembered.js';
import { forEachShape, overShapes, type WriteStreams } from './shaped.js';
import { absolute, lower } from './targets.js';

/** In megabytes. */
interface Footprint {
  resident: number;
  heap: number;
  /** What is resident, apart from V8's young generation. */
  lasting: number;
}

async function footprint(server: Server): Promise<Footprint> {
  const { heapHeld = Number.NaN, youngHeld = 0 } = await server.ask('heap');
  const resident = residentBytes(server.pid) / 1e6;
  return { heap: heapHeld, resident, lasting: resident - youngHeld };
}

type HeldLoad = LoadOptions & { connections: number };

async function measureHeld(
  contender: Contender,
  setup: Partial<ServerSetup>,
  load: HeldLoad,
  settings: Settings,
): Promise<Sample> {
  const server = await startServer(contender, { mode: 'echo', ...setup }, settings);
  const before = await footprint(server);
  let after = before;
  const end = async (): Promise<void> => {
    after = await footprint(server);
  };
  await runLoad('echo-counted', { ...server.load, ...load }, { end });
  const added = (key: keyof Footprint): number =>
    ((after[key] - before[key]) * 1000) / load.connections;
  return {
    figures: {
      residentEach: added('resident'),
      furtherEach: added('lasting'),
      heapEach: added('heap'),
    },
  };
}

const HELD: Pick<Workload, 'metrics' | 'untimed'> = {
  metrics: ['residentEach', 'furtherEach', 'heapEach'],
  untimed: true,
};

function hold(
  setup: Partial<ServerSetup>,
  load: HeldLoad,
): Pick<Workload, 'entrants' | 'metrics' | 'untimed'> {
  return {
    ...HELD,
    entrants: eachAfresh(LIBRARIES, (it, settings) => measureHeld(it, setup, load, settings)),
  };
}

function holdingIdle(setup: Partial<ServerSetup>): Parameters<typeof eachAfresh>[1] {
  return (it, settings) => measureHeld(it, setup, { connections: 10_000, burst: 1 }, settings);
}

function holdingFeed(write: WriteStreams): Entrant[] {
  return eachAfresh(LIBRARIES, (contender, settings) => {
    const { file, filling } = write();
    const load = { connections: 2000, burst: 10, count: filling, file, sleeps: true };
    const run = (): Promise<Sample> => measureHeld(contender, { deflate: true }, load, settings);
    return contender === 'ws' && settings.quick ? remembered(file, settings, run) : run();
  });
}

/**
 * An allocator keeps freed pages, so resident memory need not fall after a release. If it was
 * freed, though, the next cycle reuses it.
 */
async function churnTopics(contender: Contender, settings: Settings): Promise<Sample> {
  const server = await startServer(contender, { mode: 'publish', deflate: true }, settings);
  const [before, held, released]: Footprint[][] = [[], [], []];
  const record = (list: Footprint[]) => async () => list.push(await footprint(server));
  await runLoad(
    'topic-churn',
    { ...server.load, connections: 1000, privateTopics: 100, count: 3 },
    { start: record(before), held: record(held), released: record(released) },
  );
  const series = (list: Footprint[]): string =>
    list.map((it) => formatNumber(it.resident)).join(', ');
  return {
    figures: {
      heapHeld: held[2].heap - before[0].heap,
      heapLeft: released[2].heap - before[0].heap,
      growth: held[2].resident / held[1].resident,
    },
    note: `Resident MB before: ${series(before)}; held: ${series(held)}; released: ${series(released)}`,
  };
}

export const MEMORY: Workload[] = [
  {
    name: 'hold-idle',
    what: '10,000 idle connections',
    ...hold({}, { connections: 10_000, burst: 1 }),
    targets: [
      lower('residentEach', 'ws', { floor: 0.55 }),
      lower('residentEach', 'bun', { goal: 1 }),
    ],
    rounds: 3,
  },
  {
    name: 'hold-idle-address',
    what: "hold-idle, keeping each client's address and a header",
    ...HELD,
    entrants: eachAfresh(WS_API, holdingIdle({ keepsAddress: true })),
    targets: [lower('residentEach', 'ws', { floor: 0.65, goal: 0.35 })],
    rounds: 3,
  },
  {
    name: 'hold-shared',
    what: "hold-idle, on the application's HTTP server",
    ...HELD,
    entrants: eachAfresh(WS_API, holdingIdle({ shared: true })),
    targets: [lower('residentEach', 'ws', { floor: 0.9, goal: 0.75 })],
    rounds: 3,
  },
  {
    name: 'hold-deflate',
    what: '2,000 connections that each echoed 40 KiB of a feed, over the shapes of echo-deflate',
    ...HELD,
    entrants: forEachShape(holdingFeed),
    targets: overShapes('residentEach', 'ws', { floor: 0.25, goal: 0.2 }, { floor: 0.25 }),
    rounds: 1,
  },
  {
    name: 'hold-tls',
    what: '3,000 TLS connections after one echo',
    ...hold({ tls: true }, { connections: 3000, burst: 1, count: 1 }),
    targets: [
      lower('residentEach', 'ws', { floor: 0.33 }),
      lower('residentEach', 'best', { goal: 1 }),
    ],
    rounds: 3,
  },
  {
    name: 'hold-topics',
    what: '100,000 new topics subscribed to, published to and left, three times over',
    entrants: eachAfresh(BUILDS, churnTopics),
    metrics: ['heapHeld', 'heapLeft', 'growth'],
    targets: [absolute('at most', 'growth', { floor: 1.1 })],
    rounds: 1,
    untimed: true,
  },
];
