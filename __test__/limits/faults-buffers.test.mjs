// Memory that goes away, changes size or changes content while the library has it.

import { Worker } from 'node:worker_threads';
import {
  collect,
  congest,
  onBothTransports,
  once,
  pair,
  settle,
  until,
} from '../support/harness.mjs';
import { seeded } from '../support/random.mjs';

const DETACHED = { code: 'WS_ERR_DETACHED_BUFFER' };
/** One for each way of sending: fixed codes, zlib in one call, and slices. */
const LENGTHS = [100, 5000, 200_000];

const detach = (memory) => structuredClone(memory, { transfer: [memory] });
const resizable = (length) => new ArrayBuffer(length, { maxByteLength: 2 * length });
const bytesOf = (data) => Buffer.from(data);

async function openPair(t, perMessageDeflate, options = {}) {
  const ends = await pair(t, { perMessageDeflate, ...options });
  ends.server.subscribe('topic');
  return ends;
}

/** Each gives the way to send, and the socket that then receives. */
const ROUTES = {
  "a server's send": ({ server, client }) => [(data) => server.send(data), client],
  "a client's send": ({ server, client }) => [(data) => client.send(data), server],
  publish: ({ wss, client }) => [(data) => wss.publish('topic', data), client],
};

/** Each gives memory of a length, and what happens to it straight after it was sent. */
const UPSETS = [
  [(length) => new ArrayBuffer(length), detach],
  [resizable, (memory) => memory.resize(0)],
  [resizable, (memory) => memory.resize(memory.maxByteLength)],
  [(length) => new SharedArrayBuffer(length), (memory) => new Uint8Array(memory).fill(0)],
];

function unusable() {
  const [gone, shrunk] = [new ArrayBuffer(8), resizable(8)];
  const views = [gone, shrunk].flatMap((memory) => [
    new Uint8Array(memory, 2, 4),
    new Uint16Array(memory, 2, 2),
    new DataView(memory, 2, 4),
    Buffer.from(memory, 2, 4),
  ]);
  detach(gone);
  shrunk.resize(3);
  return [gone, ...views];
}

onBothTransports('detached and out-of-bounds memory is refused, and nothing is sent', async (t) => {
  const { wss, server, client } = await openPair(t, true);
  const [messages, pings] = [collect(client), collect(client, 'ping')];
  for (const data of unusable()) {
    t.throws(() => server.send(data), DETACHED);
    t.throws(() => server.ping(data), DETACHED);
    t.throws(() => wss.publish('topic', data), DETACHED);
    t.throws(() => wss.broadcast(data), DETACHED);
  }
  server.send('works');
  await settle(server);
  t.deepEqual([messages, pings], [['works'], ['']]);
});

for (const [route, choose] of Object.entries(ROUTES)) {
  for (const isQueued of [false, true]) {
    const when = isQueued ? ' behind a full buffer' : '';
    onBothTransports(`${route}${when} delivers the bytes as they were at the call`, async (t) => {
      for (const perMessageDeflate of [false, true]) {
        const ends = await openPair(t, perMessageDeflate);
        const [send, receiver] = choose(ends);
        const received = collect(receiver, 'message', bytesOf);
        if (isQueued) receiver.pause();
        const sender = receiver === ends.client ? ends.server : ends.client;
        const fillers = isQueued ? await congest(sender) : 0;
        const expected = [];
        for (const length of LENGTHS) {
          const bytes = seeded(length).bytes(length);
          for (const [allocate, upset] of UPSETS) {
            const memory = allocate(length);
            new Uint8Array(memory).set(bytes);
            send(new Uint8Array(memory));
            upset(memory);
            expected.push(bytes);
          }
        }
        receiver.resume();
        await until(() => received.length === fillers + expected.length);
        t.true(expected.every((bytes, index) => bytes.equals(received[fillers + index])));
      }
    });
  }

  onBothTransports(`${route} keeps the window intact while another thread writes`, async (t) => {
    const [send, receiver] = choose(await openPair(t, true));
    const received = collect(receiver, 'message', bytesOf);
    const shared = new Uint8Array(new SharedArrayBuffer(LENGTHS.at(-1)));
    const scribble = `const { workerData, parentPort } = require('node:worker_threads');
      parentPort.postMessage('started');
      for (let round = 0; round < 1e7; round++) workerData.fill(round % 2 ? 0x61 : 0x62);`;
    const worker = new Worker(scribble, { eval: true, workerData: shared });
    t.teardown(() => worker.terminate());
    await once(worker, 'message');
    // If the window held other bytes than were sent, the steady message would inflate wrongly.
    const steady = `${'a'.repeat(50)}${'b'.repeat(50)}`;
    const lengths = Array(10).fill(LENGTHS).flat();
    for (const length of lengths) {
      send(shared.subarray(0, length));
      send(steady);
    }
    await worker.terminate();
    await until(() => received.length === 2 * lengths.length);
    t.deepEqual(
      received.map((bytes, index) => (index % 2 ? `${bytes}` : bytes.length)),
      lengths.flatMap((length) => [length, steady]),
    );
  });
}

onBothTransports('a listener that gives away its message harms no later one', async (t) => {
  const texts = [10, 20, 3000, 30, 5000, 40, 100_000, 50].map((length) => seeded(0).text(length));
  for (const borrowPayloads of [false, true]) {
    const { server, client } = await openPair(t, false, { borrowPayloads });
    const received = collect(server);
    server.on('message', ({ buffer }) => {
      try {
        detach(buffer);
      } catch (error) {
        // Some versions of Node copy memory that must stay, and others refuse.
        t.is(error.name, 'DataCloneError');
      }
    });
    await settle(client);
    for (const text of texts) client.send(text);
    await settle(client);
    t.deepEqual(received, texts);
  }
});
