// Serves the addon's TLS with its defaults, and has testssl.sh scan it.
//
// Usage, in a new network namespace: tls-scanned.mjs TESTSSL REPORT_FILE CHECK...

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'millrace-ws/tls';
import { serverIdentity } from '../support/authority.mjs';
import { HOST } from '../support/network.mjs';

const [testssl, report, ...checks] = process.argv.slice(2);

// Several of the scanner's probes apply only to RSA.
const server = createServer(serverIdentity('feed.test', 'rsa'), (_, response) => response.end());
await once(server.listen(0, HOST), 'listening');

const quietly = ['--nodns', 'none', '--warnings', 'off', '--color', '0', '--jsonfile', report];
const target = `${HOST}:${server.address().port}`;
const scan = spawn(testssl, [...quietly, ...checks, target], { stdio: 'inherit' });
const [code] = await once(scan, 'exit');
process.exit(code ?? 1);
