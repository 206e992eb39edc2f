/** Compressed feeds in the shapes of real ones, to subscribers whose subscriptions differ. */
import { compose, type Feed } from '../feeds/compose.js';
import { writeScript } from '../feeds/script.js';
import { SHAPE_NAMES } from '../feeds/shapes.js';
import type { Contender, Round, Sample, Settings, Workload } from '../model.js';
import { runLoad } from '../processes/load.js';
import { BOTH_CPUS } from '../processes/proc.js';
import { type ServerSetup, startServer } from '../processes/server.js';
import { eachAfresh, LIBRARIES, WS_API } from './entrants.js';
import { remembered } from './remembered.js';
import { overShapes } from './shaped.js';
import { faster, type Limits, wire } from './targets.js';
import { rated, startTimed } from './timed.js';

const SERVER: ServerSetup = { mode: 'relay', deflate: true };

/** 1,000 subscribers with 50 topics each, and 100 on each topic, make 500 topics. */
const WIDE: Feed = {
  shape: 'kraken-book',
  delivery: 'publish',
  subscribers: 1000,
  weighed: 25,
  topicsEach: 50,
  perTopic: 100,
  symbols: 1,
  length: 2000,
};

function startWide(contender: Contender, settings: Settings): Promise<Round> {
  const script = compose({ ...WIDE, ...settings.variation });
  // The weighed subscribers fill their windows alone, which a slow server does in far less time.
  const subscribers = script.subscribers.map((it) =>
    it.weighed || settings.variation.late ? it : { ...it, joinsAt: script.weighFrom },
  );
  const load = { file: writeScript({ ...script, subscribers }), burst: 1000, inflateAll: true };
  return startTimed(contender, { job: 'script', server: SERVER, load }, settings);
}

async function weigh(contender: Contender, feed: Feed, settings: Settings): Promise<Sample> {
  const script = compose({ ...feed, ...settings.variation });
  // ws compresses for each connection by itself, so the others cannot change the bytes of these.
  const subscribers = script.subscribers.filter(({ weighed }) => weighed || contender !== 'ws');
  const file = writeScript({ ...script, subscribers });
  async function play(): Promise<Sample> {
    const server = await startServer(contender, { ...SERVER, cpus: BOTH_CPUS }, settings);
    const load = { file, burst: 100, inflateAll: true, sendPlain: true, sleeps: true };
    return { figures: await runLoad('script-counted', { ...server.load, ...load }) };
  }
  return contender === 'ws' && settings.quick ? remembered(file, settings, play) : play();
}

function bytes(name: string, what: string, feed: Partial<Feed>, [mean, worst]: Limits[]): Workload {
  const usual = {
    delivery: 'publish',
    subscribers: 48,
    weighed: 8,
    perTopic: 24,
    topicsEach: 1,
    symbols: 1,
    length: 500,
  } as const;
  return {
    name: `bytes-${name}`,
    what,
    entrants: SHAPE_NAMES.flatMap((shape) =>
      eachAfresh(
        WS_API,
        (it, settings) => weigh(it, { ...usual, ...feed, shape }, settings),
        shape,
      ),
    ),
    metrics: ['wire'],
    targets: overShapes('wire', 'ws', mean, worst),
    rounds: 1,
    untimed: true,
  };
}

/** Eight streams, each of which is sent to six connections. */
const SENT = { delivery: 'send', perTopic: 6 } as const;
const SENDS: Limits[] = [
  { floor: 1.1, goal: 1 },
  { floor: 1.25, goal: 1.1 },
];
const ONE_TOPIC: Limits[] = [
  { floor: 1.03, goal: 0.95 },
  { floor: 1.12, goal: 1 },
];
const MANY_TOPICS: Limits[] = [
  { floor: 1.18, goal: 1 },
  { floor: 1.35, goal: 1.15 },
];

function onFiftyTopics(name: string, what: string, feed: Partial<Feed>): Workload {
  return bytes(`topics-50-${name}`, what, { topicsEach: 50, ...feed }, MANY_TOPICS);
}

export const FEEDS: Workload[] = [
  {
    name: 'fan-wide',
    what: 'Deflate, 50 of 500 topics each, 1,000 updates per write',
    ...rated(LIBRARIES, startWide),
    targets: [faster('best', 6, 10), wire()],
    charted: true,
  },
  bytes('send-1', 'send, one symbol', SENT, SENDS),
  bytes('send-50', 'send, 50 symbols', { ...SENT, symbols: 50 }, SENDS),
  bytes('publish-1', 'publish, one topic with one symbol', {}, ONE_TOPIC),
  bytes('publish-50', 'publish, one topic with 50 symbols', { symbols: 50 }, ONE_TOPIC),
  bytes('topics-50', 'publish, a subscriber on 50 topics', { topicsEach: 50 }, MANY_TOPICS),
  bytes('topics-500', 'publish, a subscriber on 500 topics', { topicsEach: 500 }, MANY_TOPICS),
  onFiftyTopics('by-1', '50 topics, with 1 subscriber a topic', { perTopic: 1 }),
  onFiftyTopics('by-10', '50 topics, with 10 subscribers a topic', { perTopic: 10 }),
  onFiftyTopics('by-1000', '50 topics, with 1,000 subscribers a topic', { perTopic: 1000 }),
  onFiftyTopics('late', '50 topics, with late joiners and sends between', {
    late: true,
    sends: true,
  }),
];
