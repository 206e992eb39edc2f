import test from 'ava';
import { start } from './support/child.mjs';
import { requireTool, venvPython } from './support/tools.mjs';

const CASES = 517;

// RFC 6455 leaves these open, so the suite records what happened and gives no verdict.
const INFORMATIONAL = ['7.1.6', '7.13.1', '7.13.2'];

// The suite is outside code, so it gets a network with nothing but loopback. In a PID namespace
// too, ending `unshare` ends everything that the suite started.
const ISOLATION = ['--net', '--pid', '--kill-child'];
if (process.getuid() !== 0) ISOLATION.push('--map-root-user');

for (const role of ['server', 'client']) {
  test.serial(`Millrace as ${role} passes all ${CASES} Autobahn cases strictly`, async (t) => {
    const millrace = [process.execPath, `peers/autobahn-${role}.mjs`];
    const suite = [venvPython, 'peers/autobahn.py', role, ...millrace];
    const { exited } = start(t, requireTool('unshare'), [...ISOLATION, ...suite]);
    const { code, stdout, stderr } = await exited;
    t.is(code, 0, stderr);

    const verdicts = JSON.parse(stdout);
    const imperfect = verdicts.filter(({ id, behavior, close }) => {
      const accepted = INFORMATIONAL.includes(id) ? ['OK', 'INFORMATIONAL'] : ['OK'];
      return !accepted.includes(behavior) || !accepted.includes(close);
    });
    t.deepEqual(imperfect, []);
    t.is(new Set(verdicts.map(({ id }) => id)).size, CASES);
  });
}
