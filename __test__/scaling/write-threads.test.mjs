// `writeThreads`: when the threads exist and when they work. `with-write-threads.test.mjs` has the
// proof that they change nothing.

import { readdirSync, readFileSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { ROOT, startScript } from '../support/child.mjs';
import { collect, join, once, serve, sleep, until } from '../support/harness.mjs';

/** For each write thread of this process, how often it has gone to sleep. */
function writeThreads() {
  return readdirSync('/proc/self/task').flatMap((thread) => {
    try {
      const status = readFileSync(`/proc/self/task/${thread}/status`, 'utf8');
      const isOurs = status.startsWith('Name:\tmillrace-write');
      return isOurs ? [Number(/^voluntary_ctxt_switches:\s*(\d+)/m.exec(status)[1])] : [];
    } catch {
      return [];
    }
  });
}

// Only Linux lists the threads of a process, in /proc.
const onLinux = process.platform === 'linux' ? test.serial : test.serial.skip;

onLinux('servers share the threads, which end with the last of them', async (t) => {
  const [three, two] = [3, 2].map((writeThreads) => serve(t, { writeThreads }));
  await until(() => writeThreads().length === 2);
  const { client } = await join(t, await two);
  await (await three).shutdown();
  await until(() => writeThreads().length === 1);
  (await two).close();
  await sleep(10);
  t.is(writeThreads().length, 1);
  client.close();
  await until(() => writeThreads().length === 0);
});

onLinux('only a large flush wakes a thread', async (t) => {
  const wss = await serve(t, { writeThreads: 2 });
  const received = [];
  while (received.length < 100) {
    const { client, server } = await join(t, wss);
    server.subscribe('all');
    if (received.push(collect(client)) <= 40) server.subscribe('few');
  }
  const [atRest] = writeThreads();
  for (let count = 1; count <= 20; count++) {
    wss.publish('few', 'tick');
    await until(() => received[39].length === count);
  }
  t.deepEqual(writeThreads(), [atRest]);
  wss.publish('all', 'tick');
  await until(() => writeThreads()[0] > atRest && received[99].length === 1);
});

onLinux('the threads of a terminated worker end', async (t) => {
  const worker = new Worker(
    `const { WebSocketServer } = require(${JSON.stringify(ROOT)});
    new WebSocketServer({ host: '127.0.0.1', port: 0, writeThreads: 4 });`,
    { eval: true },
  );
  await until(() => writeThreads().length === 3);
  await Promise.all([worker.terminate(), once(worker, 'exit')]);
  await until(() => writeThreads().length === 0);
  t.pass();
});

test.serial('the threads do not keep the process alive', async (t) => {
  const run = startScript(
    t,
    `import { WebSocketServer } from 'millrace-ws';
    new WebSocketServer({ noServer: true, writeThreads: 4 });`,
  );
  t.is(await run.exited, 0);
});

test.serial('a bad count throws and names the option', (t) => {
  for (const writeThreads of [-1, 1.5, 257, '2', true]) {
    t.throws(() => new WebSocketServer({ noServer: true, writeThreads }), {
      code: 'WS_ERR_INVALID_OPTION',
      message: /writeThreads/,
    });
  }
});
