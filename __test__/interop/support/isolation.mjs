// An outside test suite gets a network with nothing but loopback.

import { start } from './child.mjs';
import { requireTool } from './tools.mjs';

// In a PID namespace too, ending `unshare` ends everything that the suite started.
const NAMESPACES = ['--net', '--pid', '--kill-child', '--mount-proc'];
if (process.getuid() !== 0) NAMESPACES.push('--map-root-user');

export function startIsolated(t, command) {
  const withLoopback = ['sh', '-c', '"$0" link set lo up && exec "$@"', requireTool('ip')];
  return start(t, requireTool('unshare'), [...NAMESPACES, ...withLoopback, ...command]);
}
