// AUTOBAHN=all adds the long cases on the Stream transport and over TLS.
//
// Tools: python3 (python3-venv), unshare (util-linux), ip (iproute2)

import test from 'ava';
import { startIsolated } from './support/isolation.mjs';
import { venvPython } from './support/tools.mjs';

// Each of the 12 compression groups has 18 cases, and those from the fifth on, with messages of
// 4 KiB and more, take nearly all of the time. They load the codec, which every path shares.
const LONG_CASES = Array.from({ length: 14 }, (_, index) => index + 5).flatMap((number) => [
  `12.*.${number}`,
  `13.*.${number}`,
]);
const ALL = { skipped: [], count: 517 };
const MOST = process.env.AUTOBAHN === 'all' ? ALL : { skipped: LONG_CASES, count: 349 };
const PLAIN = process.env.MILLRACE_TRANSPORT === 'stream' ? MOST : ALL;

// RFC 6455 leaves these open, so the suite records what happened and gives no verdict.
const INFORMATIONAL = ['7.1.6', '7.13.1', '7.13.2'];

// RFC 7692 section 7.1.1.2 lets a server ask for client_no_context_takeover unprompted, but in
// these groups kosoku turns down an offer without it. The other groups keep the default offer.
const WITHOUT_TAKEOVER = ['13.2.*', '13.5.*', '13.6.*'];

/** `settings` go to the peer, which is Millrace in `role`. */
async function judge(t, role, { only, except = [], settings = {} }) {
  t.timeout(40 * 60_000);
  const selection = JSON.stringify({ cases: only, exclude_cases: except });
  const millrace = [process.execPath, `peers/autobahn-${role}.mjs`, JSON.stringify(settings)];
  const suite = [venvPython, 'peers/run_kosoku.py', role, selection, ...millrace];
  const { exited } = startIsolated(t, suite);
  const { code, stdout, stderr } = await exited;
  t.is(code, 0, stderr);
  return JSON.parse(stdout);
}

function expectStrictPass(t, { count }, verdicts) {
  const imperfect = verdicts.filter(({ id, behavior, close }) => {
    const accepted = INFORMATIONAL.includes(id) ? ['OK', 'INFORMATIONAL'] : ['OK'];
    return !accepted.includes(behavior) || !accepted.includes(close);
  });
  t.deepEqual(imperfect, []);
  t.is(new Set(verdicts.map(({ id }) => id)).size, count);
}

test.serial(`the server passes ${PLAIN.count} Autobahn cases strictly`, async (t) => {
  expectStrictPass(t, PLAIN, await judge(t, 'server', { except: PLAIN.skipped }));
});

test.serial(`the client passes ${PLAIN.count} Autobahn cases strictly`, async (t) => {
  const { skipped } = PLAIN;
  const settings = { clientNoContextTakeover: true };
  expectStrictPass(t, PLAIN, [
    ...(await judge(t, 'client', { except: [...skipped, ...WITHOUT_TAKEOVER] })),
    ...(await judge(t, 'client', { only: WITHOUT_TAKEOVER, except: skipped, settings })),
  ]);
});

test.serial(`the addon's TLS passes ${MOST.count} Autobahn cases strictly`, async (t) => {
  const settings = { overTls: true };
  expectStrictPass(t, MOST, await judge(t, 'server', { except: MOST.skipped, settings }));
});
