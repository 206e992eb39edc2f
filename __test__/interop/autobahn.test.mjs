// AUTOBAHN=all also runs the long cases on the Stream transport and over TLS.
//
// Tools: python3 (python3-venv), unshare (util-linux), ip (iproute2)

import test from 'ava';
import { startIsolated } from './support/isolation.mjs';
import { venvPython } from './support/tools.mjs';

// Each of the 12 compression groups has 18 cases, and those from the fifth on, with messages of
// 4 KiB and more, take nearly all of the time. They load the codec, which every path shares.
const longCasesOf = (groups) =>
  groups.flatMap((group) => Array.from({ length: 14 }, (_, index) => `${group}.${index + 5}`));
const LONG_CASES = longCasesOf(['12.*', '13.*']);

// RFC 7692 section 7.1.1.2 lets a server ask for client_no_context_takeover unprompted, but in
// these groups kosoku turns down an offer without it. The other groups keep the default offer.
const TAKEOVER_GROUPS = ['13.2', '13.5', '13.6'];
const WITHOUT_TAKEOVER = TAKEOVER_GROUPS.map((group) => `${group}.*`);

const SHORT = { count: 349, except: LONG_CASES, withoutTakeover: WITHOUT_TAKEOVER };
const LONG = {
  count: 168,
  only: LONG_CASES,
  except: [],
  withoutTakeover: longCasesOf(TAKEOVER_GROUPS),
};

// RFC 6455 leaves these open, so the suite records what happened and gives no verdict.
const INFORMATIONAL = ['7.1.6', '7.13.1', '7.13.2'];

/** `settings` go to the peer, which is Millrace in `role`. */
async function judge(t, role, { only, except }, settings = {}) {
  t.timeout(40 * 60_000);
  const selection = JSON.stringify({ cases: only, exclude_cases: except });
  const millrace = [process.execPath, `peers/autobahn-${role}.mjs`, JSON.stringify(settings)];
  const suite = [venvPython, 'peers/run_kosoku.py', role, selection, ...millrace];
  const { code, stdout, stderr } = await startIsolated(t, suite).exited;
  t.is(code, 0, stderr);
  return JSON.parse(stdout);
}

const server = (t, cases) => judge(t, 'server', cases);
const tlsServer = (t, cases) => judge(t, 'server', cases, { overTls: true });

async function client(t, { only, except, withoutTakeover }) {
  const noTakeover = { clientNoContextTakeover: true };
  return [
    ...(await judge(t, 'client', { only, except: [...except, ...WITHOUT_TAKEOVER] })),
    ...(await judge(t, 'client', { only: withoutTakeover, except }, noTakeover)),
  ];
}

const passesStrictly = test.macro(async (t, run, cases) => {
  const verdicts = await run(t, cases);
  const imperfect = verdicts.filter(({ id, behavior, close }) => {
    const accepted = INFORMATIONAL.includes(id) ? ['OK', 'INFORMATIONAL'] : ['OK'];
    return !accepted.includes(behavior) || !accepted.includes(close);
  });
  t.deepEqual(imperfect, []);
  t.is(new Set(verdicts.map(({ id }) => id)).size, cases.count);
});

const { AUTOBAHN, MILLRACE_TRANSPORT } = process.env;

for (const [name, run] of Object.entries({ server, client, 'TLS server': tlsServer })) {
  // Some of these allow half a second for an answer, so nothing runs beside them.
  test.serial(`the ${name} passes ${SHORT.count} short cases strictly`, passesStrictly, run, SHORT);
  if (AUTOBAHN !== 'all' && (MILLRACE_TRANSPORT === 'stream' || run === tlsServer)) continue;
  // The suite has one thread, which its peer waits for, so these run together to fill the cores.
  test(`the ${name} passes ${LONG.count} long cases strictly`, passesStrictly, run, LONG);
}
