// Millrace servers on a Redis backplane, and their subscribers.

import { on, once } from 'node:events';
import { connect, createServer } from 'node:net';
import { WebSocketServer } from 'millrace-ws';
import { redisBackplane } from 'millrace-ws/redis';
import { WebSocket } from 'npm-ws';
import { startNode } from './child.mjs';
import { HOST, listen, WS_ADDRESS } from './network.mjs';
import { fingerprint } from './payloads.mjs';
import { until } from './wait.mjs';

/** A server in the test's own process, and what it reports of its backplane. */
export function startServer(t, options) {
  const wss = new WebSocketServer({ host: HOST, port: 0, backplane: redisBackplane(options) });
  t.teardown(() => wss.shutdown({ timeout: 0 }));
  const [states, errors, refusals] = [[], [], []];
  wss.on('backplane', (state, error) => {
    states.push(state);
    if (error) errors.push(error);
  });
  wss.on('backplaneError', (error) => refusals.push(error));

  /** A new connection, once its subscriptions are live: what it reads, and the server's `socket`. */
  async function join(...topics) {
    await until('the server to listen', () => wss.address());
    const [[socket], reader] = await Promise.all([
      once(wss, 'connection'),
      subscribe(t, `ws://${HOST}:${wss.address().port}`),
    ]);
    await Promise.all(topics.map((topic) => socket.subscribe(topic, {})));
    return { ...reader, socket };
  }

  return { wss, states, errors, refusals, join, reports: reportsOf(states) };
}

/** Servers that are up, one for each set of options. */
export async function startServers(t, ...optionsOfEach) {
  const servers = optionsOfEach.map((options) => startServer(t, options));
  await allReport('up', servers);
  return servers;
}

export const allReport = (state, servers) => Promise.all(servers.map((one) => one.reports(state)));

const reportsOf = (states) => (state) =>
  until(`the backplane to be ${state}`, () => states.at(-1) === state);

/** Asserts that a publish of `from` reaches a new subscriber of `to`. */
export async function crosses(from, to) {
  const reader = await to.join('check');
  from.wss.publish('check', 'crossed');
  await reader.getsExactly('crossed');
}

/** A link to Redis that delays each direction. Its `port` may be changed for later connections. */
export async function startLink(t, port, lag) {
  const link = { port, connections: 0 };
  const server = createServer({ noDelay: true }, (near) => {
    link.connections++;
    const far = connect({ host: HOST, port: link.port, noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (bytes) => setTimeout(() => to.write(bytes), lag));
      from.on('error', () => {}).on('close', () => setTimeout(() => to.destroy(), lag));
    }
  });
  return Object.assign(link, { url: `redis://${HOST}:${await listen(t, server)}` });
}

/** A server in a process of its own. `library` is the folder of another build of Millrace. */
export async function startProcess(t, backplane, library) {
  const args = ['peers/redis-node.mjs', JSON.stringify(backplane)];
  const { child, exited, printed } = startNode(t, args, { ipc: true, env: { LIBRARY: library } });
  const states = [];
  child.on('message', ({ state }) => state && states.push(state));

  async function call(command, argument) {
    const replies = on(child, 'message', { close: ['exit'] });
    child.send({ command, argument });
    for await (const [reply] of replies) if ('result' in reply) return reply.result;
    throw new Error(`The server process ended: ${(await exited).stderr}`);
  }

  /** Publishes each `[topic, data, options]` in one tick. */
  function publish(...messages) {
    const encode = ([topic, data, options]) =>
      typeof data === 'string'
        ? { topic, options, text: data }
        : { topic, options, base64: data.toString('base64') };
    return call('publish', messages.map(encode));
  }

  return {
    url: await printed(WS_ADDRESS),
    exited,
    states,
    call,
    publish,
    reports: reportsOf(states),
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
