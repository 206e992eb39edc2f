// Runs each program of docs/recipes.md as it is on the page, with the real packages.
// Tools: openssl, redis-server
// Transports: direct

import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { get } from 'node:https';
import { connect as connectTcp } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { json, text } from 'node:stream/consumers';
import test from 'ava';
import { transformSync } from 'esbuild';
import { connect, ReconnectingWebSocket } from 'millrace-ws';
import { io } from 'socket.io-client';
import { blocksOf, readPage } from '../support/manual.mjs';
import { start } from './support/child.mjs';
import { freePort, HOST, listen, serve } from './support/network.mjs';
import { filesOf, makeProject } from './support/project.mjs';
import { startRedis } from './support/redis-server.mjs';
import { SECRET, tokenFor } from './support/tokens.mjs';
import { folder, root } from './support/tools.mjs';
import { until } from './support/wait.mjs';

const PAGE = 'docs/recipes.md';
const covered = [];

/** A test of these files of the page. */
function recipe(files, title, body) {
  covered.push(...files);
  test.serial(`${files.join(' and ')}: ${title}`, async (t) => body(t, await makeProject(t, PAGE)));
}

async function listening(program) {
  await program.printed(/^Listening$/m);
  return program;
}

async function dial(t, url, options) {
  const ws = await connect(url, options);
  t.teardown(() => ws.terminate());
  return ws;
}

async function ask(ws, question) {
  ws.send(question);
  return `${(await ws.receive()).data}`;
}

for (const file of ['express.mjs', 'fastify.mjs']) {
  recipe([file], 'a POST reaches every client', async (t, { node, host }) => {
    await listening(node([file]));
    const clients = [await dial(t, `ws://${host}/live`), await dial(t, `ws://${host}/live`)];
    const body = '{"headline":"größe"}';
    const headers = { 'Content-Type': 'application/json' };
    const response = await fetch(`http://${host}/news`, { method: 'POST', headers, body });
    t.deepEqual(await response.json(), { subscribers: 2 });
    for (const ws of clients) t.is(`${(await ws.receive()).data}`, body);
  });
}

recipe(['socket-io.mjs'], 'Millrace serves it beside the real ws', async (t, { node, host }) => {
  const args = ['--require', join(folder, 'peers/real-ws.cjs'), 'socket-io.mjs'];
  const server = await listening(node(args, { NODE_DEBUG: 'millrace:handshake' }));
  const heard = [[], []];
  const clients = heard.map((said) => {
    const client = io(`http://${host}`, { transports: ['websocket'], forceNew: true });
    t.teardown(() => client.close());
    return client.on('said', (words) => said.push(words));
  });
  await until('both to connect', () => clients.every((client) => client.connected));
  clients[0].emit('say', 'hello').emit('say', Buffer.of(1, 2));
  await until('both to hear', () => heard.every((said) => said.length === 2));
  for (const said of heard) t.deepEqual(said, ['hello', Buffer.of(1, 2)]);
  t.is((await server.stop()).stderr.match(/\] upgraded/g).length, 2);
});

recipe(['relay.mjs'], 'tokens expire, and each user has a limit', async (t, { node, host }) => {
  const waiting = [];
  const authorize = ({ headers }) =>
    headers['x-user'] !== 'hasty' || new Promise((admit) => waiting.push(admit));
  const { wss, url } = await serve(t, { authorize });
  const heard = [];
  wss.on('connection', (ws, { headers }) => {
    ws.on('message', (data) => heard.push(`${data}`) && ws.send(`${headers['x-user']}: ${data}`));
  });
  const gateway = await listening(node(['relay.mjs'], { UPSTREAM_URL: url, SECRET }));
  const enter = (token, options) => dial(t, `ws://${host}/?token=${token}`, options);
  const statusOf = (token) =>
    enter(token).then(
      () => 101,
      (error) => error.status,
    );

  const forged = tokenFor('ada').replace('ada', 'eve');
  for (const token of ['', 'a.b.c', forged, tokenFor('ada', -1)]) t.is(await statusOf(token), 401);
  const burst = await Promise.all(Array(5).fill(tokenFor('ada')).map(statusOf));
  t.deepEqual(burst.sort(), [101, 101, 101, 429, 429]);

  const leaving = new AbortController();
  const hasty = [1, 2, 3].map(() => t.throwsAsync(enter(tokenFor('hasty'), leaving)));
  await until('three dials', () => waiting.length === 3);
  leaving.abort();
  await Promise.all(hasty);
  await until('a free place', () => {
    void statusOf(tokenFor('hasty'));
    return waiting.length > 3;
  });

  const ws = await enter(tokenFor('bob', 3000));
  t.is(await ask(ws, 'in time'), 'bob: in time');
  const upstream = [...wss.clients].at(-1);
  ws.pause();
  t.like(await upstream.whenClosed(), { code: 4001 });
  ws.send('too late');
  ws.resume();
  t.like(await ws.whenClosed(), { code: 4001, reason: 'Token expired' });
  t.deepEqual([heard, (await gateway.stop()).stderr], [['in time'], '']);
});

recipe(['rooms.mjs'], 'a restart loses no leave', async (t, { node }) => {
  const { url: REDIS_URL } = await startRedis(t);
  async function startProcess(PORT) {
    const program = node(['rooms.mjs'], { PORT, REDIS_URL });
    await program.printed(/is up/);
    return program;
  }
  async function enter(port, name, room = 'lobby') {
    const ws = await dial(t, `ws://${HOST}:${port}/?room=${room}&name=${name}`);
    const view = { ws, members: new Map(), said: [] };
    ws.on('message', (data) => {
      const { here = [], left, member, said } = JSON.parse(data);
      for (const { id, name } of here) view.members.set(id, name);
      view.members.delete(left?.id);
      if (member) view.said.push(`${member.name}: ${said}`);
    });
    return view;
  }
  const sees = (view, names) =>
    until(`${names}`, () => `${[...view.members.values()].sort()}` === `${names.toSorted()}`);

  const ports = [await freePort(), await freePort()];
  const [, second] = await Promise.all(ports.map(startProcess));
  const guests = Array.from({ length: 150 }, (_, index) => `guest${index}`);
  const [ada, outsider] = [await enter(ports[0], 'ada'), await enter(ports[0], 'eve', 'attic')];
  const views = await Promise.all(guests.map((name) => enter(ports[1], name)));
  for (const view of [ada, views[0]]) await sees(view, ['ada', ...guests]);
  views[0].ws.send('hello');
  await until('the greeting', () => ada.said.length);

  t.like(await second.stop('SIGTERM'), { code: 0, stderr: '' });
  await sees(ada, ['ada']);
  await startProcess(ports[1]);
  for (const view of [await enter(ports[1], 'bob'), ada]) await sees(view, ['ada', 'bob']);
  t.deepEqual([ada.said, [...outsider.members.values()]], [['guest0: hello'], ['eve']]);
});

recipe(['typed.mts'], 'a revoked client is served no more', async (t, { cwd, node, host }) => {
  const { code } = transformSync(readFileSync(join(cwd, 'typed.mts')), { loader: 'ts' });
  const server = await listening(node(['--input-type=module', '--eval', code]));
  const options = { headers: { Authorization: 'Bearer abc' } };
  const ws = await dial(t, `ws://${host}`, options);
  for (const text of ['buy', 'log out', 'sell']) ws.send(text);
  t.like(await ws.whenClosed(), { code: 1008 });
  t.like(await t.throwsAsync(connect(`ws://${host}`, options)), { status: 401 });
  t.is((await server.stop()).stdout, 'Listening\nOrder 1 of ada: buy\n');
});

recipe(['tls.mjs', 'tls-client.mjs'], 'a renewal drops nobody', async (t, { cwd, node, host }) => {
  const command = blocksOf(PAGE).find(({ source }) => source.startsWith('openssl')).source;
  async function renew() {
    const { code, stderr } = await start(t, 'sh', ['-c', command], { cwd }).exited;
    t.is(code, 0, stderr);
    return { ca: readFileSync(join(cwd, 'cert.pem')) };
  }
  const greeted = { code: 0, stdout: 'Hello over TLS\n' };

  const old = await renew();
  const server = await listening(node(['tls.mjs']));
  t.like(await node(['tls-client.mjs']).exited, greeted);
  const [response] = await once(get(`https://${host}`, { ...old, agent: false }), 'response');
  t.is(await text(response), 'Hello over HTTPS');

  writeFileSync(join(cwd, 'key.pem'), 'damaged');
  server.child.kill('SIGHUP');
  await server.printed(/Kept the old certificate/, 'stderr');
  const ws = await dial(t, `wss://${host}`, old);

  await renew();
  server.child.kill('SIGHUP');
  await server.printed(/Loaded the new certificate/);
  t.like(await node(['tls-client.mjs']).exited, greeted);
  await t.throwsAsync(connect(`wss://${host}`, old), { code: 'DEPTH_ZERO_SELF_SIGNED_CERT' });
  t.is(await ask(ws, 'still here'), 'still here');
});

recipe(['proxy.mjs'], 'the client goes through the tunnel', async (t, { node }) => {
  const { wss, url } = await serve(t);
  wss.on('connection', (ws) => {
    ws.send('through');
    ws.close(1000);
  });
  const tunnels = [];
  const proxy = createServer().on('connect', (request, socket) => {
    tunnels.push(`ws://${request.url}`);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(socket, connectTcp(wss.address().port, HOST), socket, () => {});
  });
  const env = { FEED_URL: url, HTTPS_PROXY: `http://${HOST}:${await listen(t, proxy)}` };
  t.like(await node(['proxy.mjs'], env).exited, { code: 0, stdout: 'through\n' });
  t.deepEqual(tunnels, [url]);
});

// __test__/gateways/exchange.test.mjs holds it to an exchange's rules, with its times shortened.
recipe(['exchange.mjs'], 'it subscribes again, unless its key is wrong', async (t, { node }) => {
  const authorize = ({ headers }) => headers.authorization === 'Bearer right';
  const { wss, url } = await serve(t, { authorize });
  let price = 0;
  wss.on('connection', async (ws) => {
    const { symbol } = JSON.parse((await ws.receive()).data);
    ws.send(JSON.stringify({ type: 'trade', symbol, price: ++price }));
    if (price === 1) ws.close(1001);
  });

  const client = node(['exchange.mjs'], { FEED_URL: url, API_KEY: 'right' });
  await client.printed(/ACME 2/);
  t.like(await client.stop('SIGINT'), { code: 0, stdout: 'ACME 1\nACME 2\n' });

  const refused = await node(['exchange.mjs'], { FEED_URL: url, API_KEY: 'wrong' }).exited;
  t.is(refused.code, 1);
  t.regex(refused.stderr, /Unexpected server response: 401/);
  t.deepEqual(wss.getStats().refused, { 401: 1 });
});

recipe(['prometheus.mjs'], 'each scrape has the totals', async (t, { node, host }) => {
  await listening(node(['prometheus.mjs']));
  async function scrape() {
    const lines = (await (await fetch(`http://${host}/metrics`)).text()).match(/^ws_.*/gm);
    return Object.fromEntries(lines.map((line) => line.split(' ')));
  }
  for (const code of [1000, 4001, 4002, undefined]) {
    const ws = await dial(t, `ws://${host}/live`);
    ws.send('one');
    t.is(await ask(ws, 'two'), 'one');
    if (code) ws.close(code);
  }
  await t.throwsAsync(connect(`ws://${host}/elsewhere`));
  await until('the closes', async () => (await scrape()).ws_connections === '1');
  await until('the echoes', async () => (await scrape())['ws_messages_total{way="sent"}'] >= 8);

  t.deepEqual(await scrape(), {
    ws_connections: '1',
    ws_behind: '0',
    ws_queued_bytes: '0',
    'ws_messages_total{way="sent"}': '8',
    'ws_messages_total{way="received"}': '8',
    'ws_closes_total{code="1000"}': '1',
    'ws_closes_total{code="other"}': '2',
    'ws_refused_total{status="400"}': '1',
  });
});

/** Takes OTLP over HTTP, and returns the environment that points the SDK at it alone. */
async function startCollector(t) {
  const [spans, metrics] = [[], []];
  const collector = createServer(async (request, response) => {
    const { resourceSpans = [], resourceMetrics = [] } = await json(request);
    for (const scope of resourceSpans.flatMap((r) => r.scopeSpans)) spans.push(...scope.spans);
    for (const scope of resourceMetrics.flatMap((r) => r.scopeMetrics)) {
      metrics.push(...scope.metrics);
    }
    response.end('{}');
  });
  const inherited = Object.keys(process.env).filter((name) => name.startsWith('OTEL_'));
  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://${HOST}:${await listen(t, collector)}`,
  };
  const latest = (name) => {
    const metric = metrics.findLast((other) => other.name === name);
    return (metric?.gauge ?? metric?.sum)?.dataPoints[0].asDouble;
  };
  return { env, spans, latest };
}

const named = (spans, wanted) => spans.filter(({ name }) => name === wanted);

recipe(['traced-server.mjs'], 'a collector gets spans and metrics', async (t, { node, host }) => {
  const { env, spans, latest } = await startCollector(t);
  const server = await listening(node(['traced-server.mjs'], env));
  const clients = [await dial(t, `ws://${host}`), await dial(t, `ws://${host}`)];
  const answers = await Promise.all(clients.map((ws, index) => ask(ws, `{"symbol":"S${index}"}`)));
  t.deepEqual(JSON.parse(answers[1]), { symbol: 'S1', price: 101.5 });
  t.is((await t.throwsAsync(ask(clients[0], 'not JSON'))).closeCode, 1011);
  t.like(await server.stop('SIGTERM'), { code: 0, stderr: '' });

  const messages = named(spans, 'websocket message');
  const children = named(spans, 'find price');
  t.deepEqual([messages.length, children.length], [3, 2]);
  t.is(new Set(messages.map(({ traceId }) => traceId)).size, 3);
  for (const child of children) {
    const parent = messages.find(({ traceId }) => traceId === child.traceId);
    t.like(parent, { spanId: child.parentSpanId, status: { code: 0 } });
    // The SDK rounds the start of a span to a millisecond, so only lengths can be compared.
    const length = (span) => BigInt(span.endTimeUnixNano) - BigInt(span.startTimeUnixNano);
    t.true(length(parent) >= length(child));
  }
  t.like(messages[2], { status: { code: 2 }, events: [{ name: 'exception' }] });
  t.deepEqual([latest('websocket.messages.received'), latest('websocket.connections')], [3, 0]);
});

recipe(['telemetry.mjs'], 'a listener has a span too, unless sampled out', async (t, { node }) => {
  const { wss, url } = await serve(t);
  wss.on('connection', (ws) => ws.send('tick'));
  const program = `
    import { stopTelemetry } from './telemetry.mjs';
    import { trace } from '@opentelemetry/api';
    import { WebSocket } from 'millrace-ws';
    const ws = new WebSocket('${url}').on('close', stopTelemetry).on('message', () => {
      const tracer = trace.getTracer('test');
      tracer.startActiveSpan('outer', (outer) => {
        tracer.startSpan('inner').end();
        outer.end();
      });
      ws.close();
    });`;
  const args = ['--input-type=module', '--eval', program];
  const { env, spans } = await startCollector(t);
  t.like(await node(args, env).exited, { code: 0, stderr: '' });
  const nameOf = (id) => spans.find(({ spanId }) => spanId === id)?.name;
  t.deepEqual(
    spans.map(({ name, parentSpanId }) => [name, nameOf(parentSpanId)]),
    [
      ['inner', 'outer'],
      ['outer', 'websocket message'],
      ['websocket message', undefined],
    ],
  );

  const never = { OTEL_TRACES_SAMPLER: 'parentbased_traceidratio', OTEL_TRACES_SAMPLER_ARG: '0' };
  t.like(await node(args, { ...env, ...never }).exited, { code: 0, stderr: '' });
  t.is(spans.length, 3);
});

recipe(['restart.mjs'], 'a client gets all, and then returns', async (t, { node, host }) => {
  const health = async () => (await fetch(`http://${host}`)).status;
  const first = await listening(node(['restart.mjs']));
  const client = new ReconnectingWebSocket(`ws://${host}`, { minDelay: 50, maxDelay: 200 });
  t.teardown(() => client.close());
  const events = [];
  client.on('message', (data) => events.push(Date.parse(data) ? 'time' : `${data}`));
  client.on('close', (code, reason) => events.push(`${code} ${reason}`));
  await until('a tick', () => events.length > 0);
  t.is(await health(), 200);

  first.child.kill('SIGTERM');
  await until('the health check to fail', async () => (await health()) === 503);
  t.like(await first.exited, { code: 0, stderr: '' });
  await listening(node(['restart.mjs']));
  await until('a tick of the new process', () => /Restarting,time/.test(events));
  t.regex(`${events}`, /^(time,)+Back soon,1012 Restarting(,time)+$/);
});

recipe(['reminder.test.mjs'], 'it passes under node:test', async (t, { node }) => {
  const { code, stdout } = await node(['--test', '--test-reporter=tap', 'reminder.test.mjs'])
    .exited;
  t.is(code, 0, stdout);
  t.regex(stdout, /^ok 1 - a client is reminded/m);
});

recipe(['idle.test.cjs'], 'it passes under Jest', async (t, { cwd, node }) => {
  const args = ['node_modules/jest/bin/jest.js', 'idle', '--json', `--cacheDirectory=${cwd}/cache`];
  const { code, stdout, stderr } = await node(args).exited;
  t.is(code, 0, stderr);
  t.is(JSON.parse(stdout).numPassedTests, 1);
});

test('every file of the page has a test', (t) => {
  t.deepEqual(
    filesOf(PAGE)
      .map(({ name }) => name)
      .sort(),
    covered.toSorted(),
  );
});

test('the page lists every example', (t) => {
  const listed = readPage(PAGE).match(/(?<=^\| .*\]\(\.\.\/examples\/)[^)]+/gm);
  t.deepEqual(listed.sort(), readdirSync(join(root, 'examples')).sort());
});
