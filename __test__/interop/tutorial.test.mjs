// Follows docs/tutorial.md, with its files as they are on the page.
// Tools: chromium
// Transports: direct

import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import * as millrace from 'millrace-ws';
import { openPage } from './support/chromium.mjs';
import { HOST, listen } from './support/network.mjs';
import { makeProject } from './support/project.mjs';
import { until } from './support/wait.mjs';

async function startServer(project) {
  const server = project.node(['server.mjs']);
  return { ...server, url: new URL(await server.printed(/http:\S+(?=\n)/)) };
}

/** Opens the page, and records each connection that it makes with the messages that came on it. */
async function visit(t, url) {
  const { page, problems } = await openPage(t, 'about:blank');
  // This is recorded inside the page, which is not given the frames that come after its `close()`.
  await page.addInitScript(() => {
    globalThis.connections = [];
    globalThis.WebSocket = class extends WebSocket {
      constructor(address) {
        super(address);
        const messages = [];
        globalThis.connections.push(messages);
        this.addEventListener('message', ({ data }) => messages.push(JSON.parse(data)));
      }
    };
  });
  await page.goto(`${url}`);
  const connections = () => page.evaluate(() => globalThis.connections);
  const used = async () => (await connections()).filter((messages) => messages.length > 0);
  return {
    page,
    problems,
    connections,
    says: (text) => page.locator('#status', { hasText: text }).waitFor(),
    /** Waits for trades on the page's nth connection that opened. */
    tradesOn: (nth) => until('trades', async () => (await used())[nth - 1]?.length > 3),
    used,
  };
}

/** A way to the server that can be cut without a closing handshake. */
async function cuttableRoute(t, port) {
  const sockets = [];
  const relay = createServer((socket) => {
    sockets.push(socket);
    pipeline(socket, connect(port, HOST), socket, () => {});
  });
  const cut = () => {
    for (const socket of sockets.splice(0)) if (!socket.destroyed) socket.resetAndDestroy();
  };
  return { port: await listen(t, relay), cut };
}

function totalsOf([snapshot, ...trades]) {
  const volumes = { ...snapshot.volumes };
  for (const { symbol, size } of trades) volumes[symbol] += size;
  return volumes;
}

test.serial('the page resumes without a gap, after its button and after a reset', async (t) => {
  const project = await makeProject(t, 'docs/tutorial.md');
  const server = await startServer(project);
  const route = await cuttableRoute(t, project.port);
  const url = Object.assign(new URL(server.url), { port: route.port });
  const { page, problems, connections, says, tradesOn } = await visit(t, url);
  const received = async () => (await connections()).flat();

  await tradesOn(1);
  await page.click('#cut');
  await tradesOn(2);
  route.cut();
  await tradesOn(3);
  await says('Live');

  // A client that joins now is told the server's own totals, which the page must come to as well.
  const late = await millrace.connect(`ws://${project.host}/feed${url.search}`);
  const truth = JSON.parse((await late.receive()).data);
  late.terminate();
  await until('the page to get that far', async () => (await received()).at(-1).seq >= truth.seq);
  const { stdout } = await server.stop();
  await says('Reconnecting');

  const messages = await received();
  const [{ seq: first }] = messages;
  t.deepEqual(
    messages.map(({ type, seq }) => [type, seq]),
    messages.map((_, index) => [index === 0 ? 'snapshot' : 'trade', first + index]),
  );
  t.deepEqual(totalsOf(messages.filter(({ seq }) => seq <= truth.seq)), truth.volumes);
  t.deepEqual(JSON.parse(await page.textContent('#volumes')), totalsOf(messages));
  t.deepEqual(stdout.split('\n').slice(1, 4), [
    'demo started from a snapshot',
    'demo resumed',
    'demo resumed',
  ]);
  t.deepEqual(problems, []);
});

test.serial('after a restart the page starts from a snapshot of the new market', async (t) => {
  const project = await makeProject(t, 'docs/tutorial.md');
  const first = await startServer(project);
  const { page, problems, says, tradesOn, used } = await visit(t, first.url);
  await tradesOn(1);
  await first.stop();
  const second = await startServer(project);
  await tradesOn(2);
  const { stdout } = await second.stop();
  await says('Reconnecting');

  const [, messages] = await used();
  t.is(messages[0].type, 'snapshot');
  t.deepEqual(JSON.parse(await page.textContent('#volumes')), totalsOf(messages));
  t.is(stdout.split('\n')[1], 'demo started from a snapshot');
  t.deepEqual(problems, []);
});

test.serial('a wrong token is refused, and the page says so and stops trying', async (t) => {
  const project = await makeProject(t, 'docs/tutorial.md');
  await startServer(project);
  const { problems, connections, says } = await visit(t, `http://${project.host}/?token=wrong`);
  await says('The token was refused');
  // The page's longest wait before a retry is two seconds.
  await sleep(2200);
  t.deepEqual([await connections(), problems], [[[]], []]);

  const join = (query) => millrace.connect(`ws://${project.host}/feed${query}`);
  for (const query of ['', '?token=wrong']) t.is((await t.throwsAsync(join(query))).status, 401);
  const careless = await join('?token=open-sesame&after=yesterday');
  t.is((await t.throwsAsync(careless.receive())).closeCode, 1011);
});
