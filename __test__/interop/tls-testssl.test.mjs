// testssl.sh scans the addon's TLS. It gets no further than HTTP, so the transport plays no part.
//
// Tools: openssl, testssl (testssl.sh), unshare (util-linux), ip (iproute2)
// Transports: direct

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { scratch } from './support/authority.mjs';
import { startIsolated } from './support/isolation.mjs';
import { requireTool } from './support/tools.mjs';

const CHECKS = [
  ...['--protocols', '--standard', '--heartbleed', '--ccs-injection', '--ticketbleed', '--robot'],
  ...['--renegotiation', '--crime', '--poodle', '--sweet32', '--freak', '--logjam', '--lucky13'],
];
const SAFE_FROM = [
  ...['heartbleed', 'CCS', 'ticketbleed', 'ROBOT', 'secure_renego', 'secure_client_renego'],
  ...['CRIME_TLS', 'POODLE_SSL', 'SWEET32', 'FREAK', 'LOGJAM', 'LUCKY13'],
];

test('testssl.sh finds TLS 1.2 and 1.3 alone, strong ciphers and no weakness', async (t) => {
  const report = join(scratch, 'report.json');
  const scan = [process.execPath, 'peers/tls-scanned.mjs', requireTool('testssl'), report];
  const { code, stdout, stderr } = await startIsolated(t, [...scan, ...CHECKS]).exited;
  t.is(code, 0, stdout + stderr);

  const findings = JSON.parse(readFileSync(report, 'utf8'));
  const find = (wanted) => findings.find(({ id }) => id === wanted);
  const versions = ['SSLv2', 'SSLv3', 'TLS1', 'TLS1_1', 'TLS1_2', 'TLS1_3'];
  t.deepEqual(
    versions.filter((id) => !find(id).finding.includes('not offered')),
    ['TLS1_2', 'TLS1_3'],
  );
  for (const id of ['cipherlist_STRONG', ...SAFE_FROM]) t.is(find(id)?.severity, 'OK', id);
  // That warning is about the scanner's own OpenSSL, which may lack the GOST ciphers.
  const ofServer = findings.filter(({ id }) => id !== 'engine_problem');
  t.deepEqual(
    ofServer.filter(({ severity }) => !['OK', 'INFO'].includes(severity)),
    [],
  );
});
