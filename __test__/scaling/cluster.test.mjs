// The cluster backplane between real processes. The test's own process is the primary.

import cluster from 'node:cluster';
import { randomBytes } from 'node:crypto';
import { on } from 'node:events';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { clusterBackplane, setupPrimary } from 'millrace-ws/cluster';
import { collect, dial, HOST, join, next, serve, until } from '../support/harness.mjs';
import { heldMemory } from './support/memory.mjs';

const MiB = 2 ** 20;
const exec = fileURLToPath(new URL('support/worker.mjs', import.meta.url));

setupPrimary();
setupPrimary();

async function fork(t, serialization = 'json') {
  cluster.setupPrimary({ exec, execArgv: [], silent: true, serialization });
  const worker = cluster.fork();
  t.teardown(() => worker.process.kill('SIGKILL'));
  const output = collect(worker.process.stdout, 'data');
  worker.process.stderr.pipe(process.stderr);
  const states = () => output.join('').split('\n').slice(0, -1);

  async function result() {
    for await (const [message] of on(worker, 'message')) {
      if ('result' in message) return message.result;
    }
  }
  const port = await result();
  await until(() => states().includes('up'));

  function call(command, ...args) {
    worker.send({ command, args });
    return result();
  }

  /** The texts that a new connection gets once its subscriptions are live. */
  async function read(...topics) {
    const texts = collect(dial(t, `ws://${HOST}:${port}/${topics}`).on('error', () => {}));
    await until(() => texts.length > 0);
    texts.shift();
    return texts;
  }
  return { worker, states, call, read };
}

const isBurst = (texts, count) =>
  texts.length === count && texts.every((text, index) => text === `${index}`.padEnd(180));

for (const serialization of ['json', 'advanced']) {
  test.serial(`publishes reach every process once, in order (${serialization})`, async (t) => {
    const workers = await Promise.all([fork(t, serialization), fork(t, serialization)]);
    const own = await serve(t, { backplane: clusterBackplane() });
    const { client, server } = await join(t, own);
    await Promise.all(['a', 'b'].map((topic) => server.subscribe(topic, {})));
    const readers = [collect(client), ...(await Promise.all(workers.map((w) => w.read('a', 'b'))))];

    await workers[0].call(
      'publish',
      ['a', '1'],
      ['b', ''],
      ['c', 'unread'],
      [null, 'é'],
      ['a', '2'],
    );
    await until(() => readers.every((texts) => texts.length >= 4));
    const bytes = randomBytes(MiB);
    own.publish('b', bytes);
    own.broadcast('end');
    await until(() => readers.every((texts) => texts.at(-1) === 'end'));
    for (const texts of readers) t.true(texts.join() === `1,,é,2,${bytes},end`);
  });
}

test.serial('two servers of one process keep their subscriptions apart', async (t) => {
  const backplanes = [clusterBackplane(), clusterBackplane(), clusterBackplane()];
  const packets = backplanes.map((backplane) => {
    const received = [];
    backplane.start({ packet: (packet) => received.push(`${packet}`), up() {}, down: t.fail });
    t.teardown(() => backplane.close());
    return received;
  });
  const [sender, left, right] = backplanes;
  await Promise.all(backplanes.map((backplane) => backplane.subscribe('shared')));
  left.unsubscribe('shared');
  await left.subscribe('own');
  for (const channel of ['shared', 'own']) sender.publish(channel, Buffer.from(channel));
  await until(() => packets[1].length > 0 && packets[2].length > 0);
  await right.close();
  for (const channel of ['shared', 'own']) sender.publish(channel, Buffer.from(channel));
  await until(() => packets[1].length > 1);
  t.deepEqual(packets, [[], ['own', 'own'], ['shared']]);
});

test.serial('50,000 publishes of one turn arrive, though their worker shuts down', async (t) => {
  const [publisher, gateway] = await Promise.all([fork(t), fork(t)]);
  const texts = await gateway.read('even', 'odd');
  publisher.call('burstAndExit', 50_000);
  await until(() => texts.length >= 50_000);
  t.true(isBurst(texts, 50_000));
  t.deepEqual([publisher.states(), gateway.states()], [['up'], ['up']]);
});

// Windows has no signal that stops a process.
const withStops = process.platform === 'win32' ? test.serial.skip : test.serial;

withStops(
  'a stalled worker delays nobody, costs bounded memory, and hears of its loss',
  async (t) => {
    const [stalled, healthy] = await Promise.all([fork(t), fork(t)]);
    const [late, prompt] = [await stalled.read('flood', 'ticks'), await healthy.read('ticks')];
    const own = await serve(t, { backplane: clusterBackplane() });
    stalled.worker.process.kill('SIGSTOP');

    const before = heldMemory();
    const chunk = Buffer.alloc(10 * MiB);
    for (let round = 1; round <= 16; round++) {
      own.publish('flood', chunk);
      own.publish('ticks', `${round}`);
      await until(() => prompt.length === round);
    }
    t.true(heldMemory() - before < 100 * MiB);

    stalled.worker.process.kill('SIGCONT');
    await until(() => stalled.states().length === 3);
    t.deepEqual(stalled.states(), ['up', 'WS_ERR_BACKPLANE_OVERFLOW', 'up']);
    own.publish('ticks', 'again');
    await until(() => late.at(-1) === 'again');
    t.deepEqual(healthy.states(), ['up']);
  },
);

withStops('a worker that is killed in mid-stream disturbs nobody', async (t) => {
  const [publisher, doomed, survivor] = await Promise.all([fork(t), fork(t), fork(t)]);
  const [, texts] = await Promise.all([doomed, survivor].map((one) => one.read('even', 'odd')));
  doomed.worker.process.kill('SIGSTOP');
  await publisher.call('burst', 5000);
  doomed.worker.process.kill('SIGKILL');
  await next(doomed.worker, 'exit');
  await publisher.call('publish', ['odd', 'end']);
  await until(() => texts.at(-1) === 'end');
  t.true(isBurst(texts.slice(0, -1), 5000));
  t.deepEqual([publisher.states(), survivor.states()], [['up'], ['up']]);
});

test.serial('a worker that is disconnected says so, and exits', async (t) => {
  const { worker, states, call } = await fork(t);
  await call('stopListening');
  worker.disconnect();
  t.is((await next(worker.process, 'close'))[0], 0);
  t.deepEqual(states(), ['up', 'WS_ERR_BACKPLANE_DISCONNECTED']);
});

test.serial('misuse gets an error with a code', async (t) => {
  t.is(await (await fork(t)).call('setupPrimary'), 'WS_ERR_NOT_PRIMARY');
  const backplane = clusterBackplane();
  await serve(t, { backplane });
  t.throws(() => new WebSocketServer({ noServer: true, backplane }), {
    code: 'WS_ERR_INVALID_OPTION',
  });
});
