// With the same options, the addon admits no client that Node's own TLS refuses. Where it refuses
// more, it says why, and the manual lists that. `CHAINS=5000` tries more mixtures.

import { readFileSync } from 'node:fs';
import test from 'ava';
import { platformName } from '../../dist/native/platform.js';
import { casesOf, PATIENCE } from '../support/pace.mjs';
import { constrainedNames, mixture, singleTraits } from './support/plans.mjs';
import { LIMITS, startCourt } from './support/verdicts.mjs';

const twin = (place, ...traits) => ({ twin: place, traits });

/** Each has the verdict of both servers, and the addon's words for a refusal. */
const KNOWN = {
  'a leaf of a root': [{ path: [[], []] }, 'admitted'],
  'two intermediates out of order': [
    { path: [[], [], [], []], sent: [2, 'stranger', 1] },
    'admitted',
  ],
  'an intermediate that only ca has': [{ path: [[], [], []], ca: [1, 2], sent: [] }, 'admitted'],
  'a pinned device': [{ path: [['CA:FALSE', 'may sign data']] }, 'admitted'],
  'a pinned certificate that says CA:TRUE': [{ path: [['CA:TRUE']] }, 'admitted'],
  'one of several pins with one name': [
    { path: [[]], ca: [{ ...twin(0), hasNewKey: true }, 0] },
    'admitted',
  ],
  'version 1 throughout': [{ path: [['version 1'], ['version 1']] }, 'admitted'],
  'a root that was renewed': [{ path: [[], []], ca: [twin(1, 'expired'), 1] }, 'admitted'],
  'a root whose successor has another type of key': [
    { path: [['version 1'], []], ca: [twin(1, 'RSA 2048'), 1] },
    'admitted',
  ],
  'a root that another has signed': [
    { path: [[], []], ca: ['stranger'], sent: [{ ...twin(1), isCrossed: true }] },
    'admitted',
  ],
  'a root that signed itself with SHA-1': [{ path: [[], ['sha1']] }, 'admitted'],
  'an intermediate that is trusted for clients': [
    { path: [[], ['trusted for clients'], []], ca: [1] },
    'admitted',
  ],
  'a name inside its constraints': [
    { path: [['a host inside'], ['permits a domain'], []] },
    'admitted',
  ],
  ...Object.fromEntries(
    ['RSA 2048', 'P-384', 'Ed25519'].map((key) => [
      `keys of ${key}`,
      [{ path: [[key], [key]] }, 'admitted'],
    ]),
  ),
  'a signature with PSS': [{ path: [['signed with PSS'], ['RSA 2048']] }, 'admitted'],
  'what a pinned device has signed': [
    { path: [[], ['CA:FALSE']] },
    'INVALID_PURPOSE',
    /issuer .* is not an authority/,
  ],
  'a customer of an intermediate whose root is not in ca': [
    { path: [[], [], []], ca: [1, 'stranger'] },
    'UNABLE_TO_GET_ISSUER_CERT',
    /issuer .* has no root in "ca"/,
  ],
  'an expired root': [{ path: [[], ['expired']] }, 'CERT_HAS_EXPIRED', /issuer .* has expired/],
  'an expired pin': [{ path: [['expired']] }, 'CERT_HAS_EXPIRED', /certificate has expired/],
  'a leaf that is not valid yet': [
    { path: [['not valid yet'], []] },
    'CERT_NOT_YET_VALID',
    /not valid yet/,
  ],
  'a leaf that may only encipher keys': [
    { path: [['may encipher keys'], []] },
    'INVALID_PURPOSE',
    /key usages/,
  ],
  'a root for servers': [
    { path: [[], ['for servers']] },
    'INVALID_PURPOSE',
    /issuer .* key usages/,
  ],
  'a path that is too long for its root': [
    { path: [[], [], ['path length 0']] },
    'PATH_LENGTH_EXCEEDED',
    /path length/,
  ],
  'a name outside the constraints of its root': [
    { path: [['a host outside'], ['permits a domain']] },
    'UNSPECIFIED',
    /name constraints/,
  ],
  'a stranger of version 1': [
    { path: [['version 1']], ca: ['stranger'] },
    'DEPTH_ZERO_SELF_SIGNED_CERT',
    /self-signed/,
  ],
  'a root that the client brings': [
    { path: [[], []], ca: ['stranger'], sent: [1] },
    'SELF_SIGNED_CERT_IN_CHAIN',
    /self-signed/,
  ],
  'a missing intermediate': [
    { path: [[], [], []], sent: [] },
    'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
    /issuer that is not in "ca"/,
  ],
};

for (const [title, [plan, verdict, sentence]] of Object.entries(KNOWN)) {
  test.serial(`${title}: ${verdict}`, async (t) => {
    const results = await (await startCourt(t))(plan);
    t.is(results.length, 4);
    for (const { node, own, isStrict, label } of results) {
      const expected = isStrict && sentence ? 'refused' : verdict;
      t.deepEqual([node.verdict, own.verdict], [expected, expected], label);
      if (expected === 'refused') t.regex(own.sentence, sentence);
      else t.like(own.again, { verdict, isResumed: true }, label);
    }
  });
}

test.serial('a short RSA key is refused with its size', async (t) => {
  const judge = await startCourt(t);
  const results = await judge({ path: [['RSA 1024'], []] });
  t.is(results.length, 4);
  for (const { own } of results) t.regex(own.sentence, /RSA key of 1024 bits/);
});

/**
 * OpenSSL sorts `ca` by name with `qsort`, and takes the first that fits. Only that of glibc keeps
 * namesakes in order, as the addon does everywhere, so elsewhere Node's choice among them is chance.
 */
function hasOracle({ ca = [] }) {
  const isNamesake = (it) => ca.some((other) => other !== it && (other.twin ?? other) === it.twin);
  return platformName().endsWith('-gnu') || !ca.some(isNamesake);
}

const MATRICES = {
  'each trait in each place': singleTraits(),
  'each name under each constraint': constrainedNames(),
  'seeded mixtures': Array.from({ length: Number(process.env.CHAINS ?? casesOf(200)) }, (_, seed) =>
    mixture(seed),
  ).filter(hasOracle),
};

for (const [title, plans] of Object.entries(MATRICES)) {
  test.serial(`${title}: nobody is admitted whom Node refuses`, async (t) => {
    t.timeout(1000 * PATIENCE * plans.length);
    const judge = await startCourt(t);
    const results = [];
    for (const [index, plan] of plans.entries()) {
      // The way shifts, so that a place in the path does not always get the same one.
      results.push(...(await judge(plan, [index + (index >> 2)])));
    }
    t.deepEqual(results.map((it) => it.fault).filter(Boolean), []);
    const share = (is) => results.filter(is).length / plans.length;
    t.true(share(({ own }) => own.verdict === 'admitted') > 0.3);
    t.true(share(({ node }) => node.verdict !== 'admitted') > 0.1);
  });
}

test('the manual has each limit that the addon may plead', (t) => {
  const manual = readFileSync(new URL('../../docs/tls.md', import.meta.url), 'utf8');
  const limits = manual.slice(manual.indexOf('## Limits'));
  for (const [, words] of LIMITS) t.true(limits.includes(words), words);
});
