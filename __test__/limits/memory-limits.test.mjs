// Long messages under the limits of `ulimit`, beside `ws`. The limit is set once the server listens,
// to what it then uses and some room.

import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import test from 'ava';
import { ROOT, startNode } from '../support/child.mjs';
import { dial, HOST, next, once, until } from '../support/harness.mjs';

const MIB = 1024 * 1024;
const PEERS = 12;
const LENGTH = 17 * MIB;
const LIMITS = { '-v': ['--as', 'VmSize'], '-d': ['--data', 'VmData'] };

// Only Linux has `prlimit`, and an emulator's own memory would count against the limit.
const canLimit = !process.env.MILLRACE_EMULATED && spawnSync('prlimit', ['-V']).status === 0;
const limited = canLimit ? test.serial : test.skip;

/** Resolves with what each peer got: the server's answer, or a close code. */
async function sendAtOnce(t, library, flag, room) {
  const program = `${ROOT}__test__/support/programs/long-messages.mjs`;
  // Each further arena of malloc would reserve 64 MiB, whenever a thread happens to want one.
  const server = startNode(t, [program, library, `${LENGTH}`], { MALLOC_ARENA_MAX: '1' });
  const port = await until(() => Number.parseInt(server.stdout, 10));
  const peers = Array.from({ length: PEERS }, () => dial(t, `ws://${HOST}:${port}`));
  await Promise.all(peers.map((peer) => once(peer, 'open')));

  const [option, field] = LIMITS[flag];
  const status = readFileSync(`/proc/${server.child.pid}/status`, 'utf8');
  const used = 1024 * new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1];
  execFileSync('prlimit', [`--pid=${server.child.pid}`, `${option}=${used + room}`]);
  const outcomes = peers.map(async (peer, index) => {
    peer.on('error', () => {}).send(Buffer.alloc(LENGTH, index + 1));
    return `${(await Promise.race([next(peer, 'message'), next(peer, 'close')]))[0]}`;
  });
  return Promise.all(outcomes);
}

for (const flag of Object.keys(LIMITS)) {
  for (const library of ['millrace-ws', 'ws']) {
    limited(`under ulimit ${flag}, ${library} needs about twice the bytes that come`, async (t) => {
      const outcomes = await sendAtOnce(t, library, flag, 2 * PEERS * LENGTH + 64 * MIB);
      t.deepEqual(outcomes, Array(PEERS).fill('whole'));
    });
  }

  limited(`past ulimit ${flag}, each message is whole or its connection closes`, async (t) => {
    const outcomes = await sendAtOnce(t, 'millrace-ws', flag, 6 * LENGTH);
    t.false(outcomes.includes('wrong'));
    t.true(outcomes.filter((outcome) => outcome === 'whole').length < PEERS);
  });
}
