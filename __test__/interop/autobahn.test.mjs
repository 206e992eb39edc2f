// Tools: python3 (python3-venv), unshare (util-linux)

import test from 'ava';
import { start } from './support/child.mjs';
import { requireTool, venvPython } from './support/tools.mjs';

// Each of the 12 compression groups has 18 cases, and those from the fifth on, with messages of
// 4 KiB and more, take nearly all of the time. They load the codec, which both transports share.
const LONG_CASES = Array.from({ length: 14 }, (_, index) => index + 5).flatMap((number) => [
  `12.*.${number}`,
  `13.*.${number}`,
]);
const [SKIPPED, CASES] =
  process.env.MILLRACE_TRANSPORT === 'stream' ? [LONG_CASES, 349] : [[], 517];

// RFC 6455 leaves these open, so the suite records what happened and gives no verdict.
const INFORMATIONAL = ['7.1.6', '7.13.1', '7.13.2'];

// The suite is outside code, so it gets a network with nothing but loopback. In a PID namespace
// too, ending `unshare` ends everything that the suite started.
const ISOLATION = ['--net', '--pid', '--kill-child'];
if (process.getuid() !== 0) ISOLATION.push('--map-root-user');

// RFC 7692 section 7.1.1.2 lets a server ask for client_no_context_takeover unprompted, but in
// these groups kosoku turns down an offer without it. The other groups keep the default offer.
const WITHOUT_TAKEOVER = ['13.2.*', '13.5.*', '13.6.*'];

async function judge(t, role, { only, except = [], deflate = {} } = {}) {
  t.timeout(40 * 60_000);
  const selection = JSON.stringify({ cases: only, exclude_cases: [...SKIPPED, ...except] });
  const millrace = [process.execPath, `peers/autobahn-${role}.mjs`, JSON.stringify(deflate)];
  const suite = [venvPython, 'peers/run_kosoku.py', role, selection, ...millrace];
  const { exited } = start(t, requireTool('unshare'), [...ISOLATION, ...suite]);
  const { code, stdout, stderr } = await exited;
  t.is(code, 0, stderr);
  return JSON.parse(stdout);
}

function expectStrictPass(t, verdicts) {
  const imperfect = verdicts.filter(({ id, behavior, close }) => {
    const accepted = INFORMATIONAL.includes(id) ? ['OK', 'INFORMATIONAL'] : ['OK'];
    return !accepted.includes(behavior) || !accepted.includes(close);
  });
  t.deepEqual(imperfect, []);
  t.is(new Set(verdicts.map(({ id }) => id)).size, CASES);
}

test.serial(`the server passes ${CASES} Autobahn cases strictly`, async (t) => {
  expectStrictPass(t, await judge(t, 'server'));
});

test.serial(`the client passes ${CASES} Autobahn cases strictly`, async (t) => {
  const deflate = { clientNoContextTakeover: true };
  expectStrictPass(t, [
    ...(await judge(t, 'client', { except: WITHOUT_TAKEOVER })),
    ...(await judge(t, 'client', { only: WITHOUT_TAKEOVER, deflate })),
  ]);
});
