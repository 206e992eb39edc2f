// Runs a server and its clients under steady load with churn, on loopback, and judges both.
//
//   npm run soak                 5,000 connections for ten minutes
//   npm run soak -- --short      1,000 connections for twenty seconds
//   npm run soak -- --peer ws    the same with `ws` at both ends, and no publishes

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { parseArgs } from 'node:util';

const { short, peer } = parseArgs({
  options: { short: { type: 'boolean' }, peer: { type: 'string', default: 'millrace' } },
}).values;
if (peer !== 'millrace' && peer !== 'ws') throw new Error('--peer is "millrace" or "ws"');

const plan = {
  peer,
  connections: short ? 1000 : 5000,
  duration: short ? 20_000 : 600_000,
  topics: short ? 20 : 100,
  replacementsPerSecond: 100,
  // Enough to fill the compression windows before the third minute, so that growth is a leak.
  burstsPerSecond: short ? 500 : 2000,
  publishesPerSecond: short ? 10 : 40,
};
const MAX_DRIFT = 0.1;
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

/** The mean resident memory in each tenth of the run, in MiB. */
function byTenth(samples) {
  return Array.from({ length: 10 }, (_, tenth) => {
    const part = samples.slice((samples.length * tenth) / 10, (samples.length * (tenth + 1)) / 10);
    return part.reduce((sum, bytes) => sum + bytes, 0) / part.length / 2 ** 20;
  });
}

function judge(name, { faults, resident, left, cpuSeconds }) {
  const memory = byTenth(resident);
  console.log(`       ${name}: ${cpuSeconds.toFixed(1)} s of CPU`);
  console.log(
    `       ${name}: resident MiB by tenth of the run: ${memory.map(Math.round).join(' ')}`,
  );
  check(faults.length === 0, [`${name}: no error and no wrong message`, ...faults].join('\n  '));
  const remains = Object.entries(left).map(([what, count]) => `${count} ${what}`);
  check(!Object.values(left).some(Boolean), `${name}: nothing is left (${remains.join(', ')})`);
  // The heap is still growing to its working size when a short run ends.
  if (short) return;
  const drift = memory[9] / memory[2] - 1;
  const title = `${name}: memory moves ${(100 * drift).toFixed(1)}% from the third minute to the last`;
  check(Math.abs(drift) <= MAX_DRIFT, title);
}

console.log(`${peer}: ${plan.connections} connections for ${plan.duration / 1000} s`);
const server = start('server', plan);
const clients = start('clients', { ...plan, port: await server.nextMessage() });
const ofClients = await clients.nextMessage();
server.child.send('stop');
const ofServer = await server.nextMessage();
await Promise.all([server.exited, clients.exited]);

const { connections, compressed, echoes, publishes } = ofClients.counts;
check(
  connections > plan.connections && connections === ofServer.counts.connections,
  `${connections} connections were made, and the server saw ${ofServer.counts.connections}`,
);
check(compressed === Math.ceil(connections / 2), `${compressed} of them were compressed`);
check(echoes > 0, `${echoes} echoes were checked`);
if (peer === 'millrace') check(publishes > 0, `${publishes} publishes were checked`);
judge('server', ofServer);
judge('clients', ofClients);
finish();
