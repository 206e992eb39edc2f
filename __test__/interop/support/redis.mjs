// A Redis server, and Millrace processes and subscribers around it.

import { on, once } from 'node:events';
import { createClient } from '@redis/client';
import { WebSocket } from 'npm-ws';
import { start, startNode } from './child.mjs';
import { freePort, HOST, WS_ADDRESS } from './network.mjs';
import { fingerprint } from './payloads.mjs';
import { requireTool } from './tools.mjs';
import { until } from './wait.mjs';

/** A Redis that is not running yet, and keeps its address over restarts. */
export async function planRedis(t) {
  const port = await freePort();
  const url = `redis://${HOST}:${port}`;
  let server;

  async function command(...args) {
    const client = await createClient({ url, socket: { reconnectStrategy: false } }).connect();
    return client.sendCommand(args).finally(() => client.destroy());
  }

  const channels = () => command('PUBSUB', 'CHANNELS');

  async function listeners(topic) {
    const matching = (await channels()).filter((channel) => channel.endsWith(topic));
    const reply = await command('PUBSUB', 'NUMSUB', ...matching);
    return reply.filter(Number.isInteger).reduce((sum, count) => sum + count, 0);
  }

  return {
    url,
    command,
    channels,
    async start() {
      const args = ['--bind', HOST, '--port', String(port), '--save', ''];
      server = start(t, requireTool('redis-server'), args);
      await server.printed(/ready to accept connections/i);
    },
    kill: () => server.stop(),
    freeze: () => server.child.kill('SIGSTOP'),
    thaw: () => server.child.kill('SIGCONT'),
    /** Subscribing takes a round trip to Redis, and what is published before that is missed. */
    hasListeners: (topic, count) =>
      until(`${count} processes on ${topic}`, async () => (await listeners(topic)) === count),
  };
}

export async function startProcess(t, backplane) {
  const args = ['--expose-gc', 'peers/redis-node.mjs', JSON.stringify(backplane)];
  const { child, exited, printed } = startNode(t, args, { ipc: true });
  const states = [];
  child.on('message', ({ state }) => state && states.push(state));

  async function call(command, argument) {
    const replies = on(child, 'message', { close: ['exit'] });
    child.send({ command, argument });
    for await (const [reply] of replies) if ('result' in reply) return reply.result;
    throw new Error(`The server process ended: ${(await exited).stderr}`);
  }

  /** Publishes `[topic, data]` pairs in one tick. */
  function publish(...messages) {
    const encode = ([topic, data]) =>
      typeof data === 'string' ? { topic, text: data } : { topic, base64: data.toString('base64') };
    return call('publish', messages.map(encode));
  }

  return {
    url: await printed(WS_ADDRESS),
    exited,
    states,
    call,
    publish,
    reports: (state) => until(`the backplane to be ${state}`, () => states.at(-1) === state),
  };
}

export async function subscribe(t, url, ...topics) {
  const ws = new WebSocket(url);
  t.teardown(() => ws.terminate());
  const received = [];
  ws.on('message', (data, isBinary) => received.push(fingerprint(data, isBinary)));
  await once(ws, 'open');

  for (const topic of topics) ws.send(topic);
  // The pong comes after the server has read what was sent before the ping.
  ws.ping();
  await once(ws, 'pong');

  const gets = (data) => until(`"${data}"`, () => received.includes(fingerprint(data)));

  /** Waits for the last of the messages, and asserts that they are all that came. */
  async function getsExactly(...messages) {
    await gets(messages.at(-1));
    t.deepEqual(
      received,
      messages.map((message) => fingerprint(message)),
    );
  }

  return { ws, received, gets, getsExactly };
}
