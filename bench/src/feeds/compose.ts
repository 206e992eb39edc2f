/** Turns a description of a feed and its audience into a script. */
import { Random } from './random.js';
import type { Message, Script, Subscriber } from './script.js';
import { SHAPES, type ShapeName } from './shapes.js';
import { World } from './world.js';

/** What the command line can change about a feed. */
export interface Variation {
  shape: ShapeName;
  /** Subscribers for each topic, which decides how many topics there are. */
  perTopic: number;
  /** Subscribers join a few at a time while the feed runs. */
  late?: boolean;
  /** One in ten of a subscriber's messages is a `send` to it alone. */
  sends?: boolean;
}

export interface Feed extends Variation {
  delivery: 'send' | 'publish';
  /** There are more if `perTopic` needs them. */
  subscribers: number;
  /** How many of the subscribers are weighed. */
  weighed: number;
  topicsEach: number;
  /** Symbols on each topic. */
  symbols: number;
  /** About how many messages a subscriber gets once its window is full. */
  length: number;
}

/** A quarter more than the deflate window. */
export const FILLING_BYTES = 40 * 1024;
/** The unweighed neighbours of a subscriber to one topic take this many, so that windows differ. */
const NEIGHBOURS_TOPICS = 4;
const LATE_WAVES = 6;
const SENT_SHARE = 0.1;

export function compose(feed: Feed): Script {
  const random = new Random(1);
  const hands = handSizes(feed);
  const subscriptions = hands.reduce((sum, { size }) => sum + size, 0);
  const shared = Math.round(subscriptions / feed.perTopic);
  const own = feed.sends ? hands.length : 0;

  // For each message that a subscriber gets, the script has this many of each kind.
  const sentShare = feed.sends ? SENT_SHARE : 0;
  const [sharedPace, ownPace] = [((1 - sentShare) * shared) / feed.topicsEach, sentShare * own];
  const pace = sharedPace + ownPace;
  const weighFrom = Math.ceil((pace * FILLING_BYTES) / meanSize(feed.shape));
  const length = weighFrom + Math.ceil(pace * feed.length);

  const deal = dealer(shared, random);
  const subscribers = hands.map(
    ({ size, weighed }, index): Subscriber => ({
      topics: feed.sends ? [...deal(size), shared + index] : deal(size),
      // The last wave joins as the weighing starts, with an empty window.
      joinsAt: feed.late ? Math.floor((random.int(LATE_WAVES + 1) * weighFrom) / LATE_WAVES) : 0,
      weighed,
    }),
  );
  const nextShared = source(feed, shared, random);
  const personal = new World(own, 0);
  const messages = Array.from({ length }, (): Message => {
    if (!random.chance(ownPace / pace)) return nextShared();
    const { symbol, data } = personal.next(SHAPES[feed.shape]);
    return { topic: shared + symbol, data };
  });
  const firstSentTopic = feed.delivery === 'send' ? 0 : shared;
  return { topics: shared + own, firstSentTopic, weighFrom, subscribers, messages };
}

/** How many topics each subscriber takes. The weighed ones are spread evenly among the others. */
function handSizes(feed: Feed): { size: number; weighed: boolean }[] {
  // With as many subscribers as one topic has, all would have the same subscriptions.
  const length = Math.max(feed.subscribers, Math.ceil(1.25 * feed.perTopic));
  const stride = Math.floor(length / feed.weighed);
  const hasNeighbours = feed.topicsEach === 1 && feed.delivery === 'publish';
  return Array.from({ length }, (_, index) => {
    const weighed = (index + 1) % stride === 0;
    return { size: hasNeighbours && !weighed ? NEIGHBOURS_TOPICS : feed.topicsEach, weighed };
  });
}

/** Deals topics from a deck that is shuffled when it runs out, so that all are about as popular. */
function dealer(topics: number, random: Random): (size: number) => number[] {
  const all = Array.from({ length: topics }, (_, topic) => topic);
  let deck: number[] = [];
  return (size) => {
    const hand = new Set<number>();
    while (hand.size < Math.min(size, topics)) {
      if (deck.length === 0) deck = random.shuffled(all);
      hand.add(deck.pop() as number);
    }
    return [...hand];
  };
}

/**
 * Topics that are taken many at a time are the symbols of one world, with one clock. A topic that
 * is taken alone is a whole feed, and has a world to itself.
 */
function source(feed: Feed, topics: number, random: Random): () => Message {
  const shape = SHAPES[feed.shape];
  if (feed.topicsEach > 1) {
    const world = new World(topics * feed.symbols, 1);
    return () => {
      const { symbol, data } = world.next(shape);
      return { topic: symbol % topics, data };
    };
  }
  const worlds = Array.from({ length: topics }, (_, topic) => new World(feed.symbols, topic + 1));
  return () => {
    const topic = random.int(topics);
    return { topic, data: worlds[topic].next(shape).data };
  };
}

function meanSize(shape: ShapeName): number {
  const world = new World(50, 1);
  const sizes = Array.from({ length: 200 }, () =>
    Buffer.byteLength(world.next(SHAPES[shape]).data),
  );
  return sizes.reduce((sum, size) => sum + size) / sizes.length;
}
