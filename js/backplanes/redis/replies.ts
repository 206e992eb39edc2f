// Reading what Redis answers.

import { type CodedError, codedError } from '../../core/errors.js';
import type { Connection } from './connection.js';

/** Whether the ACL denies a channel, as opposed to a whole command. Both have the code NOPERM. */
export function deniesChannel(reply: Error): boolean {
  return /^NOPERM .*permissions to access/.test(reply.message);
}

export function refusedError(command: string, reply: Error): CodedError {
  const message = `Redis refuses ${command}: ${reply.message}`;
  return Object.assign(codedError('WS_ERR_BACKPLANE_REFUSED', message), { cause: reply });
}

export function notMasterError(message: string): CodedError {
  return codedError('WS_ERR_BACKPLANE_NOT_MASTER', message);
}

/** A value in a reply that lists names and values in turn. */
export function field(reply: unknown[], name: string): string {
  return String(reply[reply.findIndex((item, at) => at % 2 === 0 && String(item) === name) + 1]);
}

/**
 * Whether the server keeps publishes to itself, as a replica does outside a Cluster, without any
 * error. No ACL can deny HELLO. Servers before version 6, and some proxies, have only INFO.
 */
export async function isLoneReplica(connection: Connection): Promise<boolean> {
  const hello = await connection.send('HELLO', '2');
  if (Array.isArray(hello)) {
    return field(hello, 'role') === 'replica' && field(hello, 'mode') !== 'cluster';
  }
  const info = String(await connection.send('INFO'));
  return /^role:slave/m.test(info) && !/^cluster_enabled:1/m.test(info);
}
