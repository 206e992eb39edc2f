import { codedError } from '../core/errors.js';
import { booleanOption, type Feature, invalidOption } from '../core/options.js';

/** Where libuv has the kernel spread a port's connections over its listeners. */
const SYSTEMS = ['linux', 'android', 'freebsd', 'sunos', 'aix'];

/** Older versions of Node ignore the option, and the second process then fails to listen. */
function nodeHasReusePort(): boolean {
  const [major, minor] = process.versions.node.split('.').map(Number);
  return major > 23 || (major === 23 && minor >= 1) || (major === 22 && minor >= 12);
}

export function readReusePort(setting: Feature<boolean>, port: unknown): boolean {
  if (!booleanOption('reusePort', setting)) return false;
  if (port === undefined || port === null) throw invalidOption('reusePort', 'given with "port"');
  if (nodeHasReusePort() && SYSTEMS.includes(process.platform)) return true;
  const needs = 'Node.js 22.12, 23.1 or later, on Linux, FreeBSD, Solaris or AIX';
  throw codedError('WS_ERR_UNSUPPORTED', `The "reusePort" option needs ${needs}`);
}
