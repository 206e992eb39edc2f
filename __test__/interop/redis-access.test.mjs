// Passwords, ACLs and TLS on a real Redis.
// Tools: redis-server
// Transports: direct

import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { createSecureContext, createServer } from 'node:tls';
import test from 'ava';
import { selfSigned } from '../support/certificate.mjs';
import { HOST, listen } from './support/network.mjs';
import { allReport, crosses, startServer, startServers } from './support/redis.mjs';
import { startRedis, startTlsRedis } from './support/redis-server.mjs';
import { until } from './support/wait.mjs';

const REFUSED = 'WS_ERR_BACKPLANE_REFUSED';
/** As docs/scaling.md gives it. */
const COMMANDS = '+publish +subscribe +unsubscribe +ping';

/** A Redis, and the options of a user with these rules. */
async function startWithUser(t, rules) {
  const redis = await startRedis(t);
  const allow = (more) => redis.command('ACL', 'SETUSER', 'feed', ...more.split(/ (?![^(]*\))/));
  await allow(`on >secret resetchannels ${rules}`);
  const user = { url: redis.url, clientOptions: { username: 'feed', password: 'secret' } };
  return { redis, allow, user, admin: { url: redis.url } };
}

test('a password works in the URL and in clientOptions', async (t) => {
  const password = '50% of p@ss/word';
  const { url, port } = await startRedis(t, { password });
  const [a, b] = await startServers(
    t,
    { url: url.replace('//', `//:${encodeURIComponent(password)}@`) },
    { clientOptions: { password, socket: { host: HOST, port } } },
  );
  await crosses(a, b);
});

for (const [kind, clientOptions] of Object.entries({ wrong: { password: 'old' }, missing: {} })) {
  test(`a ${kind} password is one 'down', and retries back off`, async (t) => {
    const redis = await startRedis(t, { password: 'new' });
    const started = performance.now();
    const server = startServer(t, { url: redis.url, clientOptions });
    await server.reports('down');
    t.regex(server.errors[0].message, /WRONGPASS|NOAUTH/);
    await sleep(3000);
    // Two connections for each attempt: five quick ones, then at most two a second.
    const connections = await redis.statistic('total_connections_received');
    t.true(connections <= 1 + 2 * (6 + (performance.now() - started) / 500));
    t.deepEqual(server.states, ['down']);
  });
}

test('a Unix socket, a database and a name work with the ACL of the manual', async (t) => {
  const rules = `user feed on >secret &millrace:* ${COMMANDS} +select +client|setname`;
  const { url, command } = await startRedis(t, { config: ['unixsocket socket', rules] });
  const [, directory] = await command('CONFIG', 'GET', 'dir');
  const user = { username: 'feed', password: 'secret', name: 'gateway' };
  const local = { clientOptions: { ...user, socket: { path: `${directory}/socket` } } };
  await crosses(...(await startServers(t, local, { url: `${url}/3`, clientOptions: user })));
});

test('credentials are asked for at each connection', async (t) => {
  const { user, admin } = await startWithUser(t, `&* ${COMMANDS}`);
  const answers = [
    () => Promise.reject(new Error('The vault is sealed')),
    () => user.clientOptions,
  ];
  let stage = 0;
  const credentials = async () => answers[stage]();
  const credentialsProvider = { type: 'async-credentials-provider', credentials };
  const server = startServer(t, { url: user.url, clientOptions: { credentialsProvider } });
  await server.reports('down');
  t.is(server.errors[0].message, 'The vault is sealed');
  stage = 1;
  await server.reports('up');
  await crosses(server, ...(await startServers(t, admin)));
});

test('the ACL of the manual is enough', async (t) => {
  const { redis, user } = await startWithUser(t, `&millrace:* ${COMMANDS}`);
  const [a, b] = await startServers(t, user, user);
  const reader = await b.join('ticks');
  a.wss.publish('ticks', 'tick');
  a.wss.broadcast('all');
  await reader.getsExactly('tick', 'all');
  reader.socket.unsubscribe('ticks');
  await redis.hasListeners('ticks', 0);
  await until('a ping', async () => /cmdstat_ping/.test(await redis.command('INFO', 'ALL')));
  t.deepEqual([await redis.command('ACL', 'LOG'), a.states, b.states], [[], ['up'], ['up']]);
});

test('a denied topic fails alone, with its name, and recovers when it is allowed', async (t) => {
  const rules = `&millrace:all &millrace:topic:open ${COMMANDS}`;
  const { allow, user, admin } = await startWithUser(t, rules);
  const [limited, other] = await startServers(t, user, admin);
  const [reader, remote] = [await limited.join(), await other.join('open', 'secret')];

  // These share one SUBSCRIBE, which Redis refuses as a whole.
  const [open, secret] = ['open', 'secret'].map((topic) => reader.socket.subscribe(topic, {}));
  const error = await t.throwsAsync(secret, { code: REFUSED, message: /secret/ });
  t.is(error.topic, 'secret');
  await open;
  await t.throwsAsync(reader.socket.subscribe('secret', {}), { code: REFUSED });

  limited.refusals.length = 0;
  for (let count = 0; count < 50; count++) {
    limited.wss.publish('secret', 'denied');
    limited.wss.publish('elsewhere', 'denied');
  }
  limited.wss.publish('open', 'out');
  await remote.getsExactly('out');
  await until('the refusals', () => limited.refusals.some(({ topic }) => topic === 'elsewhere'));
  const ofPublishes = limited.refusals.filter(({ cause }) => /PUBLISH/.test(cause.message));
  t.deepEqual(
    ofPublishes.map(({ code, topic }) => `${code} ${topic}`),
    [`${REFUSED} secret`, `${REFUSED} elsewhere`],
  );

  limited.refusals.length = 0;
  reader.socket.subscribe('secret');
  await until('the refusal', () => limited.refusals.some(({ topic }) => topic === 'secret'));
  await allow('&millrace:topic:secret');
  await until('the subscription to be retried', () => {
    other.wss.publish('secret', 'in');
    return reader.received.length > 1;
  });
  t.deepEqual(limited.states, ['up']);
});

test('a topic that is denied while subscribed does not keep the others down', async (t) => {
  const { allow, user, admin } = await startWithUser(t, `&* ${COMMANDS}`);
  const [limited, other] = await startServers(t, user, admin);
  const reader = await limited.join('open', 'secret');
  // Redis answers this by closing the connection.
  await allow('resetchannels &millrace:all &millrace:topic:open');
  await until('a new connection', () => limited.states.join() === 'up,down,up');
  t.like(limited.refusals, [{ code: REFUSED, topic: 'secret' }]);
  other.wss.publish('secret', 'denied');
  other.wss.publish('open', 'tick');
  await reader.getsExactly('tick');
});

for (const [rules, remedy, message] of [
  [`&* ${COMMANDS} -publish`, '+publish', /refuses PUBLISH/],
  [`&* ${COMMANDS} -subscribe`, '+subscribe', /refuses SUBSCRIBE/],
  [COMMANDS, '&millrace:*', /needs "&millrace:\*"/],
]) {
  test(`it is down without ${remedy}, on one pair of connections, until it has it`, async (t) => {
    const { redis, allow, user, admin } = await startWithUser(t, rules);
    const server = startServer(t, user);
    const ticker = setInterval(() => server.wss.publish('ticks', 'tick'), 10);
    t.teardown(() => clearInterval(ticker));
    await server.reports('down');
    t.is(server.errors[0].code, REFUSED);
    t.regex(server.errors[0].message, message);
    await sleep(2500);
    t.deepEqual(server.states, ['down']);
    // One connection made the user, and one asks now.
    t.is(await redis.statistic('total_connections_received'), 4);

    await allow(remedy);
    await server.reports('up');
    const [other] = await startServers(t, admin);
    await crosses(server, other);
    await crosses(other, server);
  });
}

test('a server that loses PUBLISH says so, stops trying, and still receives', async (t) => {
  const { redis, allow, user, admin } = await startWithUser(t, `&* ${COMMANDS}`);
  const [server, other] = await startServers(t, user, admin);
  await allow('-publish');
  server.wss.publish('ticks', 'refused');
  await server.reports('down');
  for (let count = 0; count < 500; count++) server.wss.publish(`topic ${count}`, 'discarded');
  await crosses(other, server);
  t.true((await redis.statistic('total_error_replies')) < 100);
});

test('the ACL of the manual for a gateway that only receives is enough', async (t) => {
  const rules = '&millrace:* +subscribe +unsubscribe +ping (+publish &millrace:topic:)';
  const { user, admin } = await startWithUser(t, rules);
  const [gateway, publisher] = await startServers(t, user, admin);
  await crosses(publisher, gateway);
  gateway.wss.publish('ticks', 'denied');
  await until('the refusal', () => gateway.refusals.length > 0);
  t.deepEqual(gateway.states, ['up']);
});

test('a refusal of PING or UNSUBSCRIBE is no outage', async (t) => {
  const { redis, user } = await startWithUser(t, '&* +publish +subscribe');
  const [a, b] = await startServers(t, user, user);
  (await b.join('check')).socket.unsubscribe('check');
  await until('both to be refused', async () => {
    const log = JSON.stringify(await redis.command('ACL', 'LOG'));
    return log.includes('"ping"') && log.includes('"unsubscribe"');
  });
  await crosses(a, b);
  t.deepEqual([a.states, b.states], [['up'], ['up']]);
});

test('TLS works with a private CA and a client certificate, and not without', async (t) => {
  const { url, ca, identity } = await startTlsRedis(t);
  const using = (socket) => ({ url, clientOptions: { socket } });
  const complete = using({ ca, ...identity });
  await crosses(...(await startServers(t, complete, complete)));

  const lacking = [identity, { ca }, { ca, cert: identity.cert, key: 'not a key' }];
  const failing = lacking.map((socket) => startServer(t, using(socket)));
  await allReport('down', failing);
  t.is(failing[0].errors[0].code, 'DEPTH_ZERO_SELF_SIGNED_CERT');
  for (const { states } of failing) t.deepEqual(states, ['down']);
});

test('TLS names the host of the URL, or the servername that is given', async (t) => {
  const redis = await startRedis(t);
  const own = selfSigned();
  // It has a certificate only for those that name it, as a shared front end does.
  const SNICallback = (name, done) =>
    done(null, name === 'localhost' ? createSecureContext(own) : undefined);
  const front = createServer({ SNICallback }, (near) => {
    const far = connect(redis.port, HOST).on('error', () => near.destroy());
    near.on('error', () => {}).on('close', () => far.destroy());
    near.pipe(far).pipe(near);
  });
  const port = await listen(t, front);
  const via = (host, socket) => ({
    url: `rediss://${host}:${port}`,
    clientOptions: { socket: { ca: own.cert, family: 4, ...socket } },
  });
  const unnamed = startServer(t, via(HOST));
  await crosses(
    ...(await startServers(t, via('localhost'), via(HOST, { servername: 'localhost' }))),
  );
  await unnamed.reports('down');
});
