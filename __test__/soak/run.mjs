// Runs a server and its clients under steady load with churn, on loopback, and judges both.
//
//   npm run soak                          5,000 connections for ten minutes
//   npm run soak -- --light               a quarter of the messages, half the churn, 19 minutes
//   npm run soak -- --minutes 30          for longer, to see where memory levels off
//   npm run soak -- --connections 1000    with the same traffic for each connection
//   npm run soak -- --short               1,000 connections for twenty seconds
//   npm run soak -- --peer ws             with `ws` and Node's TLS at both ends, and no publishes

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { parseArgs } from 'node:util';
import { timeToFillWindows } from './traffic.mjs';

const { short, peer, ...shape } = parseArgs({
  options: {
    light: { type: 'boolean' },
    minutes: { type: 'string' },
    connections: { type: 'string' },
    short: { type: 'boolean' },
    peer: { type: 'string', default: 'millrace' },
  },
}).values;
if (peer !== 'millrace' && peer !== 'ws') throw new Error('--peer is "millrace" or "ws"');
if (short && Object.keys(shape).length > 0) throw new Error('--short has a load of its own');

const SHORT = {
  connections: 1000,
  periods: 10,
  duration: 20_000,
  topics: 20,
  replacementsPerSecond: 100,
  burstsPerSecond: 500,
  publishesPerSecond: 10,
};

/** Drift is judged over at least this many minutes, so slow windows make the run longer. */
const JUDGED_MINUTES = 7;

function longPlan({ light, minutes = 10, connections = 5000 }) {
  const [asked, thousands] = [Number(minutes), connections / 1000];
  if (!Number.isInteger(asked) || asked < 10) throw new Error('--minutes is 10 or more');
  if (!Number.isInteger(thousands) || thousands < 1) {
    throw new Error('--connections is a multiple of 1000');
  }
  const load = {
    connections: thousands * 1000,
    topics: 100,
    replacementsPerSecond: thousands * (light ? 10 : 20),
    burstsPerSecond: thousands * (light ? 100 : 400),
    publishesPerSecond: light ? 10 : 40,
  };
  // Memory rises by design until the compression windows are full, so drift counts from then.
  const filledInMinute = Math.ceil(timeToFillWindows(load) / 60_000);
  const periods = Math.max(asked, filledInMinute + JUDGED_MINUTES);
  return { ...load, filledInMinute, periods, duration: periods * 60_000 };
}

const plan = { peer, ...(short ? SHORT : longPlan(shape)) };
const MAX_DRIFT = 0.1;
/** A heap that is full of holes can level off early, where the limit on drift does not see it. */
const MAX_HELD_FOR_EACH_BYTE_USED = 2;
/** For opening and closing the connections, after which a process counts as stuck. */
const GRACE = 600_000;

let passed = 0;
let failed = 0;

function check(isMet, title) {
  console.log(`${isMet ? 'ok    ' : 'FAILED'} ${title}`);
  if (isMet) passed++;
  else failed++;
}

function finish() {
  console.log(`\n${passed} passed, ${failed} failed`);
  process.exit(failed === 0 ? 0 : 1);
}

function start(name, settings) {
  const child = fork(new URL(`${name}.mjs`, import.meta.url), [JSON.stringify(settings)], {
    timeout: plan.duration + GRACE,
    killSignal: 'SIGKILL',
  });
  const exited = once(child, 'exit').then(([code, signal]) => {
    check(code === 0, `${name}: the process ends by itself (${signal ?? `code ${code}`})`);
    if (code !== 0) finish();
  });
  return { child, exited, nextMessage: async () => (await once(child, 'message'))[0] };
}

function judge(name, { faults, memory, left, cpuSeconds }) {
  console.log(`       ${name}: ${cpuSeconds.toFixed(1)} s of CPU`);
  console.log(`       ${name}: mean MiB in each ${plan.duration / plan.periods / 1000} s`);
  for (const [figure, values] of Object.entries(memory)) {
    const cells = values.map((value) => (value ?? Number.NaN).toFixed(1).padStart(7));
    console.log(`         ${figure.padEnd(26)}${cells.join('')}`);
  }
  check(faults.length === 0, [`${name}: no error and no wrong message`, ...faults].join('\n  '));
  const remains = Object.entries(left).map(([what, count]) => `${count} ${what}`);
  check(!Object.values(left).some(Boolean), `${name}: nothing is left (${remains.join(', ')})`);
  if ('malloc holds' in memory) {
    const ratio = memory['malloc holds'].at(-1) / memory['malloc uses'].at(-1);
    const title = `${name}: in the end malloc holds ${ratio.toFixed(2)} times what is in use`;
    check(ratio <= MAX_HELD_FOR_EACH_BYTE_USED, title);
  }
  // The heap is still growing to its working size when a short run ends.
  if (short) return;
  const drift = memory.resident.at(-1) / memory.resident[plan.filledInMinute - 1] - 1;
  const title = `${name}: memory moves ${(100 * drift).toFixed(1)}% from minute ${plan.filledInMinute} to the last`;
  check(Math.abs(drift) <= MAX_DRIFT, title);
}

console.log(`${peer}: ${plan.connections} connections for ${plan.duration / 1000} s`);
if (!short) console.log(`       the compression windows fill in minute ${plan.filledInMinute}`);
const server = start('server', plan);
const clients = start('clients', { ...plan, ...(await server.nextMessage()) });
const ofClients = await clients.nextMessage();
server.child.send('stop');
const ofServer = await server.nextMessage();
await Promise.all([server.exited, clients.exited]);

const { connections, compressed, encrypted, echoes, publishes } = ofClients.counts;
check(
  connections > plan.connections && connections === ofServer.counts.connections,
  `${connections} connections were made, and the server saw ${ofServer.counts.connections}`,
);
check(compressed === Math.ceil(connections / 2), `${compressed} of them were compressed`);
check(encrypted > 0 && encrypted === ofServer.counts.encrypted, `${encrypted} of them used TLS`);
check(echoes > 0, `${echoes} echoes were checked`);
if (peer === 'millrace') check(publishes > 0, `${publishes} publishes were checked`);
judge('server', ofServer);
judge('clients', ofClients);
finish();
